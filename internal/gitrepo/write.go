package gitrepo

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/gatekeeper/gatekeeper/internal/limit"
)

// OwnDomain ends the email address in the commits that this program writes.
const OwnDomain = "@gatekeeper.invalid"

// A Signature names the author and committer of a new commit.
type Signature struct {
	Name, Email string
	When        time.Time
	// Sign, if set, returns an armoured signature of the commit.
	Sign func(commit []byte) ([]byte, error)
}

// ident drops whatever could end a field or start another header.
func (s Signature) ident() string {
	clean := func(text string) string {
		return strings.TrimSpace(strings.Map(func(c rune) rune {
			if c == '<' || c == '>' || unicode.IsControl(c) {
				return -1
			}
			return c
		}, text))
	}
	return fmt.Sprintf("%s <%s> %d %s", cmp.Or(clean(s.Name), "unknown"), clean(s.Email), max(s.When.Unix(), 0), s.When.Format("-0700"))
}

// NewCommit makes a commit in memory, where Commit and Files can read it. A
// parent of "" makes a root commit. The message is stored as it is given.
func (r *Repo) NewCommit(tree *Tree, parent ID, who Signature, message string) (ID, error) {
	if tree.repo != r {
		return "", errors.New("cannot commit a tree that was read through another Repo")
	}
	if strings.Contains(message, "\x00") {
		return "", fmt.Errorf("%w: the commit message holds a NUL byte", fs.ErrInvalid)
	}
	data := fmt.Appendf(nil, "tree %s\n", tree.id)
	if parent != "" {
		if _, err := r.Commit(parent); err != nil {
			return "", err
		}
		data = fmt.Appendf(data, "parent %s\n", parent)
	}
	data = fmt.Appendf(data, "author %s\ncommitter %[1]s\n", who.ident())
	if who.Sign != nil {
		armoured, err := who.Sign(slices.Concat(data, []byte("\n"+message)))
		if err != nil {
			return "", err
		}
		header := map[string]string{"sha1": "gpgsig", "sha256": "gpgsig-sha256"}[r.ObjectFormat()]
		data = fmt.Appendf(data, "%s %s\n", header, strings.ReplaceAll(strings.TrimSpace(string(armoured)), "\n", "\n "))
	}
	data = append(data, "\n"+message...)
	if err := limit.Bytes("the commit", int64(len(data)), limit.FileBytes); err != nil {
		return "", err
	}
	if tree.id == r.emptyTree {
		r.hold(object{kind: kindTree})
	}
	return r.hold(object{kindCommit, data}), nil
}

// CommitFiles is NewCommit for a parent's tree with some files written, as [Tree.With] takes them.
func (r *Repo) CommitFiles(parent ID, files map[string][]byte, who Signature, message string) (ID, error) {
	tree, err := r.Files(parent)
	if err == nil {
		tree, err = tree.With(files)
	}
	if err != nil {
		return "", err
	}
	return r.NewCommit(tree, parent, who, message)
}

func (r *Repo) hold(o object) ID {
	id := r.hash(o)
	r.unsaved[id] = o
	return id
}
