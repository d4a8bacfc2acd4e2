package flagfile

import (
	"io/fs"
	"slices"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/kube"
)

// Edit implements manifest.Format. It judges and lints its own result.
func (f Format) Edit(ns fs.FS, r decision.Request) (string, []byte, error) {
	at, err := f.find(ns, r)
	if err != nil {
		return "", nil, err
	}
	edits, err := f.system.Edit(at.flag, r)
	if err != nil || len(edits) == 0 {
		return "", nil, inFile(at.name, err)
	}
	content, err := doc.ReadFile(ns, at.name)
	if err == nil {
		content, err = at.flag.change(syntaxOf(at.name), content, edits)
	}
	var outer *kube.File
	if err == nil {
		outer, err = kube.Parse(at.name, syntaxOf(at.name), content)
	}
	var after File
	if err == nil {
		after, err = f.interpret(syntaxOf(at.name), outer)
	}
	var changed pair
	if err == nil {
		changed, err = f.judge(r.Action, at.file, after, r.OffVariants)
	}
	if err == nil {
		err = f.checkNoNewError(at.file, after, changed)
	}
	if err != nil {
		return "", nil, inFile(at.name, err)
	}
	return at.name, content, nil
}

// checkNoNewError refuses an edit of one flag that adds a lint error.
func (f Format) checkNoNewError(before, after File, changed pair) error {
	errorsIn := func(file File, flag *Flag) []manifest.Diagnostic {
		file.Flags = []Flag{*flag}
		return slices.DeleteFunc(f.lint(file), func(d manifest.Diagnostic) bool { return !d.IsError() })
	}
	now := errorsIn(after, changed.after)
	if len(now) == 0 {
		return nil
	}
	old := map[manifest.Diagnostic]int{}
	for _, d := range errorsIn(before, changed.before) {
		old[identity(d)]++
	}
	for _, d := range now {
		if old[identity(d)]--; old[identity(d)] < 0 {
			return &decision.Reason{
				Code: d.Code, Line: changed.before.Node.Line,
				Message: "the edit would add a lint error: " + d.Message, Hint: "ask a person to make this change",
			}
		}
	}
	return nil
}
