package hooks

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/gatekeeper/gatekeeper/internal/limit"
)

var (
	sha1ID, sha1Zero     = strings.Repeat("a0", 20), strings.Repeat("0", 40)
	sha256ID, sha256Zero = strings.Repeat("0b", 32), strings.Repeat("0", 64)
)

func line(from, to, ref string) string { return from + " " + to + " " + ref + "\n" }

func TestReadUpdates(t *testing.T) {
	got, err := ReadUpdates(strings.NewReader(line(sha1Zero, sha1ID, "refs/heads/é\u00a0x") + line(sha256ID, sha256Zero, "refs/tags/v1")))
	must(t, err)
	equal(t, []Update{{New: sha1ID, Ref: "refs/heads/é\u00a0x"}, {Old: sha256ID, Ref: "refs/tags/v1"}}, got)

	for input, want := range map[string]string{
		"\n":                                   "OLD NEW REF",
		line(sha1ID, sha1ID, "refs/heads/a b"): "OLD NEW REF",
		line("abc", sha1ID, "refs/heads/a"):    `"abc" is not an object id`,
		line(sha1ID, "a"+strings.Repeat("G", 38)+"a", "refs/heads/a"): "not an object id",
		line(sha1ID, sha256ID, "refs/heads/a"):                        "different object formats",
		line(sha1ID, sha1ID, "main"):                                  `"main" is not a full ref name`,
		line(sha1ID, sha1ID, "refs/heads/main\r"):                     "not a full ref name",
		line(sha1ID, sha1ID, "refs/heads//main"):                      "not a full ref name",
		line(sha1ID, sha1ID, "refs/heads/./main"):                     "not a full ref name",
		sha1ID + " " + sha1ID + " refs/heads/mai":                     "no line end",
		strings.Repeat("a", 1<<17):                                    "over the limit of 64 KiB",
	} {
		_, err := ReadUpdates(strings.NewReader(input))
		wantError(t, err, want)
	}
}

func TestReadUpdatesStopsAtTheLimit(t *testing.T) {
	one := line(sha1Zero, sha1ID, "refs/heads/a")
	got, err := ReadUpdates(strings.NewReader(strings.Repeat(one, limit.Refs)))
	must(t, err)
	equal(t, limit.Refs, len(got))

	_, err = ReadUpdates(io.MultiReader(strings.NewReader(strings.Repeat(one, limit.Refs+1)), iotest.ErrReader(errors.New("read on"))))
	if over, ok := errors.AsType[*limit.Error](err); !ok || over.Max != limit.Refs || over.Hint == "" {
		t.Errorf("got %v, want the limit on refs", err)
	}
}

func FuzzReadUpdates(f *testing.F) {
	f.Add(line(sha1Zero, sha1ID, "refs/heads/main") + line(sha256ID, sha256Zero, "refs/tags/v1"))
	f.Fuzz(func(t *testing.T, input string) {
		updates, err := ReadUpdates(strings.NewReader(input))
		if err != nil {
			return
		}
		var again strings.Builder
		for _, u := range updates {
			zero := strings.Repeat("0", strings.Index(input[again.Len():], " "))
			fmt.Fprint(&again, line(cmp.Or(u.Old, zero), cmp.Or(u.New, zero), u.Ref))
		}
		equal(t, input, again.String())
	})
}
