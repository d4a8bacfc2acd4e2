package exd

import (
	"os"
	"regexp"
	"testing"
	"testing/fstest"
)

func TestManualExampleLintsClean(t *testing.T) {
	page, err := os.ReadFile("../../../docs/reference/formats/exd.md")
	if err != nil {
		t.Fatal(err)
	}
	ns := fstest.MapFS{}
	for _, block := range regexp.MustCompile("(?s)```toml\n# (\\S+)\n(.*?)```").FindAllSubmatch(page, -1) {
		ns[string(block[1])] = &fstest.MapFile{Data: block[2]}
	}
	if report := lintExpect(t, ns, true); report.Flags != 1 || report.Segments != 1 {
		t.Errorf("the example has %d flags and %d segments, want one of each", report.Flags, report.Segments)
	}
}
