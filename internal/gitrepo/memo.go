package gitrepo

import "github.com/gatekeeper/gatekeeper/internal/doc"

type parsedFile struct {
	blob   ID
	syntax doc.Syntax
	root   *doc.Node
}

// Parsed implements doc.Memo, by the file's hash.
func (t *Tree) Parsed(name string, syntax doc.Syntax, parse func() (*doc.Node, error)) (*doc.Node, error) {
	n, _ := t.lookup(name)
	if n == nil || !n.mode.IsRegular() {
		return parse() // which says what is wrong
	}
	kept := &t.repo.parsed
	for _, f := range kept {
		if f.blob == n.id && f.syntax == syntax {
			return f.root, nil
		}
	}
	root, err := parse()
	if err == nil {
		kept[0], kept[1] = parsedFile{n.id, syntax, root}, kept[0]
	}
	return root, err
}
