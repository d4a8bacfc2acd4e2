package flagfile

import (
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/doc/edit"
)

type located struct {
	name string
	file File
	flag Flag
}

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
		content, err = edit.Apply(syntaxOf(at.name), content, edits...)
	}
	var documents *doc.Node
	if err == nil {
		documents, err = syntaxOf(at.name).Parse(content)
	}
	var after File
	if err == nil {
		after, err = f.interpret(at.name, documents)
	}
	if err == nil {
		_, err = f.judge(r.Action, at.file, after, r.OffVariants)
	}
	if err != nil {
		return "", nil, inFile(at.name, err)
	}
	return at.name, content, nil
}

// find returns the one flag that a request means. Its key may be written
// namespace/key, where files declare namespaces.
func (f Format) find(ns fs.FS, r decision.Request) (located, error) {
	names, err := f.files(ns)
	if err != nil {
		return located{}, err
	}
	var found []located
	var keys, elsewhere []string
	for _, name := range names {
		if r.File != "" && name != r.File {
			continue
		}
		file, err := f.read(ns, name)
		if err != nil {
			return located{}, inFile(name, err)
		}
		for _, flag := range file.Flags {
			switch env := f.environment(name); {
			case flag.Key != r.Key && (flag.Namespace == "" || flag.Namespace+"/"+flag.Key != r.Key):
				keys = append(keys, flag.Key)
			case r.Environment != "" && r.Environment != env:
				elsewhere = append(elsewhere, env)
			default:
				found = append(found, located{name, file, flag})
			}
		}
	}
	switch {
	case len(found) == 1:
		return found[0], nil
	case len(found) > 1:
		var places []string
		for _, l := range found[:min(len(found), 5)] {
			places = append(places, fmt.Sprintf("%s (environment %s)", decision.Place(l.name, l.flag.Node.Line), f.environment(l.name)))
		}
		return located{}, &decision.Reason{
			Message: fmt.Sprintf("flag %q is in several places: %s", r.Key, strings.Join(places, ", ")),
			Hint:    "an action changes one; choose with --env or --file, or write NAMESPACE/KEY",
		}
	case elsewhere != nil:
		slices.Sort(elsewhere)
		return located{}, &decision.Reason{
			Message: fmt.Sprintf("flag %q is in no file of environment %q, only in: %s", r.Key, r.Environment, strings.Join(slices.Compact(elsewhere), ", ")),
			Hint:    "a file's environment comes from --environment PATTERN=NAME; with none, leave --env out",
		}
	}
	return located{}, &decision.Reason{File: r.File, Message: fmt.Sprintf("unknown flag %q%s", r.Key, doc.Suggest(r.Key, keys...))}
}
