package layout

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/names"
)

// lintTwins rejects a name that some file system takes for a part of a protected
// path. Review rules would not cover the twin, yet a checkout there would merge the two.
func lintTwins(repo fs.FS, protected string, report *manifest.Report) error {
	dir := "."
	for part := range strings.SplitSeq(protected, "/") {
		entries, err := fs.ReadDir(repo, dir)
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		} else if err != nil {
			return err
		}
		at := slices.IndexFunc(entries, func(e fs.DirEntry) bool { return e.Name() == part })
		// A project may have a Queries folder of its own, and no thresholds.
		if at < 0 && part == names.QueriesDir {
			return nil
		}
		for i, e := range entries {
			if i != at && names.SameOnSomeDisk(e.Name(), part) {
				report.Add(manifest.Diagnostic{
					Code: "G106", Severity: manifest.Error, File: path.Join(dir, e.Name()),
					Message: fmt.Sprintf("on macOS or Windows %q is the same name as %q, which is protected; rename it", e.Name(), part),
				})
			}
		}
		if at < 0 || !entries[at].IsDir() {
			return nil
		}
		dir = path.Join(dir, part)
	}
	return nil
}
