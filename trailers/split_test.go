package trailers

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

func generate(r *rand.Rand) string {
	common := []string{"", "", "Key: value", "other-key: a: b", "Signed-off-by: A <a@example.com>", " folded", "some prose"}
	rare := []string{
		" ", "\t", "\r", "\v", "\f", "\u00a0", "\ufeff", "Empty:", "Empty: ", "Spaced \t: v ", "tight:v", ": v", "-: v", "two words: v",
		"under_score: v", "clé: v", "K: \xe9\u00a0", "K: a\rb", "K: v\f", "\tKey: indented", "\rKey: v", "  more  ", "https://example.com",
		"# comment", "#K: v", "---", "--- a/file", "Conflicts:", "\tfile.go", strings.TrimSuffix(scissors, "\n"),
		"(cherry picked from commit abc)", "signed-off-by: a", "Signed-off-by:a", "Signed-off-by: ",
	}
	var b strings.Builder
	end := []string{"\n", "\n", "\n", "\r\n"}[r.IntN(4)]
	if r.IntN(4) > 0 {
		b.WriteString("subject" + end + end)
	}
	for range r.IntN(12) {
		from := common
		if r.IntN(3) == 0 {
			from = rare
		}
		b.WriteString(from[r.IntN(len(from))] + end)
	}
	if r.IntN(4) == 0 {
		return strings.TrimSuffix(b.String(), end)
	}
	return b.String()
}

func TestSplitAgreesWithGit(t *testing.T) {
	program, dir := testenv.Need(t, "git"), t.TempDir()
	git := func(stdin string, args ...string) string {
		cmd := exec.Command(program, args...)
		cmd.Dir, cmd.Stdin = dir, strings.NewReader(stdin)
		cmd.Env = []string{"GIT_CONFIG_NOSYSTEM=1", "GIT_CONFIG_GLOBAL=" + os.DevNull, "PATH=" + os.Getenv("PATH")}
		out, err := cmd.Output()
		if err != nil {
			t.Fatalf("git %v: %v", args, err)
		}
		return string(out)
	}
	r := rand.New(rand.NewPCG(1, 2))
	messages := []string{example, "s\n\nK: v\x00\nL: w\n"}
	for prose := range 6 {
		messages = append(messages, "s\n\n"+strings.Repeat("prose\n", prose)+"Signed-off-by: a\n")
	}
	for range 8000 {
		messages = append(messages, generate(r))
	}
	var stream strings.Builder
	for _, m := range messages {
		fmt.Fprintf(&stream, "commit refs/heads/main\ncommitter A <a@example.com> 1 +0000\ndata %d\n%s\n", len(m), m)
	}
	git("", "init", "--bare")
	git(stream.String(), "fast-import")
	shown := strings.Split(git("", "log", "--reverse", "--format=%(trailers:only,unfold)%x00", "main"), "\x00\n")
	if len(shown) != len(messages)+1 {
		t.Fatalf("git showed %d messages, want %d", len(shown)-1, len(messages))
	}
	withTrailers := 0
	for i, m := range messages {
		var got strings.Builder
		for _, trailer := range Split(m) {
			fmt.Fprintf(&got, "%s: %s\n", trailer.Key, trailer.Value)
		}
		if diff := cmp.Diff(shown[i], got.String()); diff != "" {
			t.Fatalf("Split(%q) (-git +ours):\n%s", m, diff)
		}
		if shown[i] != "" {
			withTrailers++
		}
	}
	if withTrailers < len(messages)/5 {
		t.Errorf("only %d of %d messages have trailers", withTrailers, len(messages))
	}
}

func FuzzSplit(f *testing.F) {
	r := rand.New(rand.NewPCG(3, 4))
	for range 30 {
		f.Add(generate(r))
	}
	f.Fuzz(func(t *testing.T, message string) {
		found, again := Split(message), "subject\n\n"
		for _, trailer := range found {
			again += trailer.Key + ": " + trailer.Value + "\n"
		}
		if diff := cmp.Diff(found, Split(again)); diff != "" {
			t.Errorf("trailers changed when written out:\n%s", diff)
		}
	})
}
