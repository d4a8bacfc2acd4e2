package gitrepo

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// A Commit is a parsed commit object.
type Commit struct {
	ID, Tree  ID
	Parents   []ID
	Time      time.Time // the committer's
	Committer string    // "Name <email>"
	Message   string    // as stored, whatever encoding the commit declares
}

// Commit reads a commit. For an object of another type it wraps ErrNotCommit.
func (r *Repo) Commit(id ID) (Commit, error) {
	data, err := r.read(id, request{kind: kindCommit, what: "commit " + string(id)})
	if err != nil {
		return Commit{}, err
	}
	c, err := parseCommit(string(data), r.hashSize)
	if err != nil {
		return Commit{}, fmt.Errorf("commit %s: %w", id, err)
	}
	c.ID = id
	return c, nil
}

// parseCommit follows git: the tree comes first, and only the parent lines
// directly after it are parents.
func parseCommit(text string, hashSize int) (Commit, error) {
	var c Commit
	header, message, _ := strings.Cut(text, "\n\n")
	if strings.Contains(header, "\x00") {
		return Commit{}, fmt.Errorf("%w: a header holds a NUL byte", ErrMalformed)
	}
	c.Message = message
	inParents := true
	for line := range strings.SplitSeq(header, "\n") {
		key, value, ok := strings.Cut(line, " ")
		switch {
		case c.Tree == "":
			if c.Tree, ok = parseID(value, hashSize); !ok || key != "tree" {
				return Commit{}, fmt.Errorf("%w: bad tree line %.80q", ErrMalformed, line)
			}
			continue
		case !ok:
		case inParents && key == "parent":
			parent, ok := parseID(value, hashSize)
			if !ok {
				return Commit{}, fmt.Errorf("%w: bad parent line %.80q", ErrMalformed, line)
			}
			c.Parents = append(c.Parents, parent)
			continue
		case key == "committer": // git log shows the last
			c.Committer, c.Time = parseIdent(value)
		}
		inParents = false
	}
	return c, nil
}

// parseIdent splits "Name <email> seconds zone". A bad date is the zero time:
// git accepts such commits, so they must not make a history unreadable.
func parseIdent(ident string) (who string, when time.Time) {
	end := strings.LastIndexByte(ident, '>') + 1
	if end == 0 {
		return ident, when
	}
	digits, zone, _ := strings.Cut(strings.TrimSpace(ident[end:]), " ")
	if seconds, err := strconv.ParseUint(digits, 10, 63); err == nil && seconds < year10000 {
		when = time.Unix(int64(seconds), 0).UTC()
		if hhmm, err := strconv.Atoi(zone); err == nil && hhmm != 0 && -2360 < hhmm && hhmm < 2360 {
			when = when.In(time.FixedZone("", hhmm/100*3600+hhmm%100*60))
		}
	}
	return ident[:end], when
}

// Later times cannot be written as RFC 3339 in every zone.
const year10000 = 253402300800 - 2*24*3600
