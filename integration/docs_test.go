package integration

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

// shellBlocks joins the sh blocks of a page in docs into one script.
func shellBlocks(t *testing.T, page string) string {
	t.Helper()
	text, err := os.ReadFile("../docs/" + page)
	if err != nil {
		t.Fatal(err)
	}
	var script strings.Builder
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllSubmatch(text, -1) {
		script.Write(block[1])
	}
	return script.String()
}

func TestGettingStartedPage(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	output := w.with("OPS_URL="+w.receiver.url, "OPS_SECRET="+webhookSecret).must(".", "sh", "-ec", shellBlocks(t, "getting-started.md"))
	if e := w.events(1)[0]; e.Type != "on_action" || !strings.Contains(output, e.Data.ID) {
		t.Errorf("got %+v after:\n%s", e, output)
	}
}
