// Package starter has the files of a small working repository, and fits its policy to flags that exist already.
package starter

import (
	"bytes"
	"cmp"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/gatekeeper/gatekeeper/internal/layout"
)

//go:embed files
var files embed.FS

// Placeholder stands in the policy until there is a token to name.
const Placeholder = "tok_REPLACE_ME"

// PolicyFile is the path of the policy.
const PolicyFile = "agent-policies/regression-watcher.toml"

const exampleNamespaces = `["checkout", "experiments/*"]` + "\n" + `forbidden_namespaces = ["billing", "auth"]`

// Options adapt the files. Zero fields leave them as they are.
type Options struct{ Format, TokenID, Namespace string }

// Files returns a manifest, a policy and thresholds, by path.
func Files(o Options) (map[string][]byte, error) { return read(o, "common", cmp.Or(o.Format, "exd")) }

func read(o Options, dirs ...string) (map[string][]byte, error) {
	all := map[string][]byte{}
	for _, dir := range dirs {
		root, err := fs.Sub(files, "files/"+dir)
		if err != nil {
			return nil, err
		}
		found, err := layout.ReadFiles(root, func(string) bool { return true })
		if err != nil {
			return nil, err
		}
		maps.Copy(all, found)
	}
	all[PolicyFile] = bytes.Replace(all[PolicyFile], []byte(strconv.Quote(Placeholder)), []byte(strconv.Quote(cmp.Or(o.TokenID, Placeholder))), 1)
	if o.Namespace != "" {
		allowed := []string{o.Namespace}
		if o.Format == "flipt" { // the policy must also allow the namespace that the example's file declares
			allowed = slices.Compact(append(allowed, "checkout"))
		}
		all[PolicyFile] = bytes.Replace(all[PolicyFile], []byte(exampleNamespaces), []byte(list(allowed)), 1)
	}
	return all, nil
}

// Save puts files in a folder and lists them. If one exists already it
// writes none, and the error wraps fs.ErrExist.
func Save(dir string, all map[string][]byte) ([]string, error) {
	names := slices.Sorted(maps.Keys(all))
	for _, name := range names {
		if _, err := os.Lstat(filepath.Join(dir, name)); err == nil {
			return nil, fmt.Errorf("%s: %w, so nothing was written", filepath.Join(dir, name), fs.ErrExist)
		} else if !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	for _, name := range names {
		file := filepath.Join(dir, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(file), 0o777), os.WriteFile(file, all[name], 0o666)); err != nil {
			return nil, err
		}
	}
	return names, nil
}
