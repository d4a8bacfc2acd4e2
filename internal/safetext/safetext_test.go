package safetext

import (
	"strings"
	"testing"
)

func TestLine(t *testing.T) {
	if got, want := Line("é \"'\\ \x1b[2J\r\n\u202e\u009b\xff"), `é "'\ \x1b[2J\r\n\u202e\u009b\xff`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestCellIsNoFormula(t *testing.T) {
	if got := Cell("=1+1") + Cell(" @a") + Cell("a=b"); got != "'=1+1' @aa=b" {
		t.Errorf("got %q", got)
	}
}

func TestCutKeepsCharactersWhole(t *testing.T) {
	if got := Cut("ééééé", 8); got != "éé..." {
		t.Errorf("got %q", got)
	}
}

func TestFewCountsWhatItLeavesOut(t *testing.T) {
	names := strings.Fields("a b c d e f g h i j")
	for n, want := range map[int]string{0: "", 8: "A, B, C, D, E, F, G, H", 10: "A, B, C, D, E, F, G, H, and 2 more"} {
		if got := Few(names[:n], strings.ToUpper); got != want {
			t.Errorf("%d names: got %q, want %q", n, got, want)
		}
	}
}
