package safetext

import (
	"encoding/json"
	"log/slog"
	"strings"
	"testing"
	"unicode"
)

func TestJSONHasOnlyPrintableCharactersAndTheSameValue(t *testing.T) {
	var every strings.Builder
	for r := range unicode.MaxRune + 1 {
		every.WriteRune(r)
	}
	data, err := JSON(every.String())
	if err != nil {
		t.Fatal(err)
	}
	if i := strings.IndexFunc(string(data), func(r rune) bool { return !unicode.IsPrint(r) }); i >= 0 {
		t.Errorf("raw: %+.1q", data[i:])
	}
	var back string
	if err := json.Unmarshal(data, &back); err != nil || back != every.String() {
		t.Errorf("it decodes to another value: %v", err)
	}
}

func TestEscapeJSONKeepsLayoutAndLetters(t *testing.T) {
	got := string(EscapeJSON([]byte("{\n\t\"é\": \"\\\\\u009b\x7f\xff\U000e0041\"\n}")))
	if want := "{\n\t\"é\": " + `"\\\u009b\u007f\ufffd\udb40\udc41"` + "\n}"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestJSONWriterEscapesALog(t *testing.T) {
	var log strings.Builder
	slog.New(slog.NewJSONHandler(JSONWriter{&log}, nil)).Info("a\u202eb")
	if !strings.HasSuffix(log.String(), `"msg":"a\u202eb"}`+"\n") {
		t.Errorf("got %q", log.String())
	}
}
