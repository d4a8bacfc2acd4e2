package flagfile

import (
	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// spoilt refuses a change after which a document may not reach the flag system.
func spoilt(before, after File) error {
	if err := gainsMark(before, after); err != nil {
		return err
	}
	was := before.partsByName()
	for _, p := range after.parts {
		if p.bad != nil && !doc.Equal(before.Root.At(p.Path), after.Root.At(p.Path)) {
			return p.bad
		}
		if old := was[p.Name()]; old != nil {
			if bad := p.Spoilt(old.Document); bad != nil {
				return bad
			}
		}
	}
	return nil
}

// gainsMark finds what a comparison by meaning passes over.
func gainsMark(before, after File) error {
	marked := &decision.Reason{Line: 1, Message: "the file gains a byte-order mark, " + markedJSON, Hint: "save it as UTF-8 without one"}
	if after.marked && !before.marked {
		return marked
	}
	was := before.partsByName()
	for _, p := range after.parts {
		if old := was[p.Name()]; old != nil && p.file.marked && !old.file.marked {
			marked.Line = p.Root.Line
			return marked
		}
	}
	return nil
}

func (f File) partsByName() map[string]*part {
	parts := map[string]*part{}
	for _, p := range f.parts {
		parts[p.Name()] = p
	}
	return parts
}
