package admit

import (
	"io/fs"
	"slices"
	"unicode/utf8"

	"github.com/gatekeeper/gatekeeper/diff"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/limit"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// An agent stuck in a loop must not fill the disk.
const (
	evidenceFiles = 100
	evidenceBytes = 1 << 20
)

// evidence keeps what it can of a push whose objects git is about to discard.
func evidence(push gate.Push, paths []string) store.Evidence {
	c := push.Commit
	if c == nil {
		return store.Evidence{Partial: true}
	}
	e := store.Evidence{Message: []byte(c.Message[:min(len(c.Message), limit.MessageBytes)]), Files: map[string][]byte{}}
	e.Partial = push.BadInput != nil || len(push.Refs) != 1 || !slices.Equal(c.Parents, []string{push.Base}) ||
		len(c.Message) > limit.MessageBytes || len(paths) > evidenceFiles
	room := int64(evidenceBytes)
	for _, name := range paths[:min(len(paths), evidenceFiles)] {
		before, err1 := diff.FormOf(push.Before, name)
		after, err2 := diff.FormOf(c.Files, name)
		if err1 == nil && err2 == nil && before.IsFile() && after == diff.Missing {
			e.Files[name] = nil
			continue
		}
		kept := false
		if info, err := fs.Lstat(c.Files, name); err == nil && after.IsFile() && info.Size() <= room {
			if content, err := fs.ReadFile(c.Files, name); err == nil {
				e.Files[name], room, kept = append([]byte{}, content...), room-info.Size(), true
			}
		}
		e.Partial = e.Partial || !kept || !utf8.ValidString(name) || before != after && (before != diff.Missing || after != diff.Plain)
	}
	return e
}
