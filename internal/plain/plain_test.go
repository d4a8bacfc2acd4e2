package plain

import "testing"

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
