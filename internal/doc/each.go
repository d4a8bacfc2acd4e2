package doc

import (
	"cmp"
	"fmt"
	"io/fs"
	"runtime"
	"sync"

	"github.com/gatekeeper/gatekeeper/internal/safely"
)

// Files up to this size are worked on side by side. Larger ones take turns,
// since a tree needs many times the memory of its text.
const smallFile = 64 << 10

// EachFile passes work what [ReadFile] gives for each name, and returns the
// error of the first name that has one. Calls to work overlap; reads do not.
func EachFile(fsys fs.FS, names []string, work func(i int, data []byte, err error) error) error {
	errs := make([]error, len(names))
	jobs := make(chan func(), 64)
	var wg sync.WaitGroup
	for range min(runtime.GOMAXPROCS(0), 8, len(names)) {
		wg.Go(func() {
			for job := range jobs {
				job()
			}
		})
	}
	func() {
		defer close(jobs)
		for i, name := range names {
			data, err := ReadFile(fsys, name)
			job := func() {
				if err := safely.Run(func() error { errs[i] = work(i, data, err); return nil }); err != nil {
					errs[i] = fmt.Errorf("%s: %w", name, err)
				}
			}
			if len(data) > smallFile {
				job()
			} else {
				jobs <- job
			}
		}
	}()
	wg.Wait()
	return cmp.Or(errs...)
}
