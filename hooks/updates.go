package hooks

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/limit"
)

// A ref update reaches git in one pkt-line, so no real line is longer.
const maxLine = 64 << 10

// An Update is one ref that a push moves. Old is empty when the ref is
// created, and New when it is deleted.
type Update struct{ Old, New, Ref string }

// ReadUpdates parses the standard input of a pre-receive or post-receive hook,
// in either object format. It stops at the first line past the limit on refs.
func ReadUpdates(r io.Reader) ([]Update, error) {
	in := bufio.NewReaderSize(r, maxLine)
	var updates []Update
	for n := 1; ; n++ {
		line, err := in.ReadSlice('\n')
		switch {
		case errors.Is(err, io.EOF) && len(line) == 0:
			return updates, nil
		case errors.Is(err, io.EOF):
			// A cut-off name could turn the protected branch into another ref.
			return nil, fmt.Errorf("hook input line %d: %.200q has no line end", n, line)
		case errors.Is(err, bufio.ErrBufferFull):
			return nil, &limit.Error{What: fmt.Sprintf("hook input line %d", n), Max: maxLine, Unit: "bytes"}
		case err != nil:
			return nil, fmt.Errorf("reading hook input: %w", err)
		case n > limit.Refs:
			return nil, &limit.Error{What: "the push", Max: limit.Refs, Unit: "refs", Hint: "send the branches and tags in several smaller pushes"}
		}
		u, err := parseUpdate(string(line[:len(line)-1]))
		if err != nil {
			return nil, fmt.Errorf("hook input line %d: %w", n, err)
		}
		updates = append(updates, u)
	}
}

func parseUpdate(line string) (Update, error) {
	f := strings.Split(line, " ")
	if len(f) != 3 {
		return Update{}, fmt.Errorf("%.200q is not \"OLD NEW REF\"", line)
	}
	for _, id := range f[:2] {
		if len(id) != 40 && len(id) != 64 || strings.Trim(id, "0123456789abcdef") != "" {
			return Update{}, fmt.Errorf("%.200q is not an object id", id)
		}
	}
	if len(f[0]) != len(f[1]) {
		return Update{}, fmt.Errorf("%q and %q are ids of different object formats", f[0], f[1])
	}
	// Git checks the name only after pre-receive has run.
	if !gitrepo.IsRefName(f[2]) {
		return Update{}, fmt.Errorf("%.200q is not a full ref name", f[2])
	}
	return Update{Old: unlessZero(f[0]), New: unlessZero(f[1]), Ref: f[2]}, nil
}

func unlessZero(id string) string {
	if strings.Trim(id, "0") == "" {
		return ""
	}
	return id
}
