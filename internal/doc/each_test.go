package doc

import (
	"errors"
	"io/fs"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

func TestEachFileReportsTheFirstFault(t *testing.T) {
	files := fstest.MapFS{"small": {Data: []byte("a")}, "large": {Data: make([]byte, smallFile+1)}}
	sizes := make([]int, 4)
	err := EachFile(files, []string{"small", "absent", "large", "small"}, func(i int, data []byte, err error) error {
		if sizes[i] = len(data); i == 3 {
			return errors.New("later")
		}
		return err
	})
	if !errors.Is(err, fs.ErrNotExist) || !slices.Equal(sizes, []int{1, 0, smallFile + 1, 1}) {
		t.Errorf("got %v and sizes %v", err, sizes)
	}
	err = EachFile(files, []string{"small"}, func(int, []byte, error) error { panic("oops") })
	if err == nil || !strings.Contains(err.Error(), "small: panic: oops") {
		t.Errorf("a panic gave %v", err)
	}
}
