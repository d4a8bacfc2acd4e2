package flagfile

import (
	"io/fs"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest/kube"
)

// Edit implements manifest.Format. It judges its own result.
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
	if err == nil {
		_, err = f.judge(r.Action, at.file, after, r.OffVariants)
	}
	if err != nil {
		return "", nil, inFile(at.name, err)
	}
	return at.name, content, nil
}
