package detect

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/glob"
)

// A fliptIndex is a .flipt.yml: Flipt serves the files that it includes and does not exclude.
type fliptIndex struct{ include, exclude []string }

type fliptIndexes struct {
	repo fs.FS
	read map[string]*fliptIndex // nil where there is none
}

// excluding returns the path of the nearest index above a file if it leaves the file out, and otherwise "".
func (x fliptIndexes) excluding(name string) (_ string, err error) {
	for dir := path.Dir(name); ; dir = path.Dir(dir) {
		file := path.Join(dir, ".flipt.yml")
		index, known := x.read[file]
		if !known {
			if index, err = readFliptIndex(x.repo, file); err != nil {
				return "", fmt.Errorf("%s: %w", file, err)
			}
			x.read[file] = index
		}
		switch rel := below(dir, name); {
		case index != nil && (!glob.MatchAny(index.include, rel) || glob.MatchAny(index.exclude, rel)):
			return file, nil
		case index != nil || dir == ".":
			return "", nil
		}
	}
}

func readFliptIndex(repo fs.FS, name string) (*fliptIndex, error) {
	root, err := doc.Read(repo, name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	var c doc.Checker
	patterns := func(key string) (all []string) {
		if root.Get(key).IsUnset() {
			return nil
		}
		for _, pattern := range c.Strings(root, key, glob.Check) {
			// To Flipt any * crosses a slash, and **/ needs one.
			all = append(all, strings.NewReplacer("**", "{**}", "*", "{**}").Replace(pattern))
		}
		return all
	}
	index := &fliptIndex{patterns("include"), patterns("exclude")}
	if bad := cmp.Or(c.Errors...); bad != nil {
		return nil, bad
	}
	return index, nil
}
