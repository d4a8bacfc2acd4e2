package drill

import (
	"maps"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/decision"
)

// A spoiler gives a manifest an old error, or text that cannot be cut by line.
var spoilers = map[string][][2]string{
	"exd":   {{"variant = \"on\"\n", "variant = \"gone\"\n"}},
	"flagd": {{`"defaultVariant": "a"`, `"defaultVariant": "gone"`}, {`"fractional"`, `"fraction"`}, {"},\n    \"f8\"", `}, "f8"`}},
	"goff": {
		{"variation: disabled", "variation: gone"}, {"\nf9:", "\ncopy: *half\nf9:"}, {"\n", "\r\n"},
		// Only a holder shares this flag's anchor, which is enough to keep a key from being removed.
		{"\nf3:", "\nx-r: &r\n  percentage: {a: 1, control: 1}\nown:\n  variations: {a: 1, control: 2}\n  defaultRule: *r\nx-copy: *r\nf3:"},
	},
	"flipt": {{"rollout: 20", "rollout: 200"}, {"key: f5", "key: f0"}},
}

func TestExcerptsChangeNoResult(t *testing.T) {
	for name, s := range samples {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			compare := func(manifest map[string]string) []Result {
				files := checkout("teams/checkout/", manifest, `require_approval = ["set_variant_default"]`+"\nfinding_names_target = true")
				o := options(t, s.format, "teams")
				quick := run(t, files, o)
				o.whole = true
				if diff := cmp.Diff(run(t, files, o), quick, cmp.AllowUnexported(Result{})); diff != "" {
					t.Errorf("whole (-) and excerpts (+) differ:\n%s", diff)
				}
				return quick
			}
			if results := compare(s.files(18)); !slices.ContainsFunc(results, func(r Result) bool { return r.Outcome == decision.Accepted }) {
				t.Errorf("nothing lands: %+v", results)
			}
			for _, spoiler := range spoilers[name] {
				manifest := s.files(12)
				names := slices.Sorted(maps.Keys(manifest))
				file := names[slices.IndexFunc(names, func(name string) bool { return strings.Contains(manifest[name], spoiler[0]) })]
				manifest[file] = strings.Replace(manifest[file], spoiler[0], spoiler[1], 1)
				compare(manifest)
			}
		})
	}
}

// The work for all flags is linear only if the usual flag's excerpt does not grow with the manifest.
func TestExcerptsStaySmall(t *testing.T) {
	for name, s := range samples {
		const n = 300
		o := options(t, s.format, "")
		files := checkout("", s.files(n), "")
		flags, err := o.Layout.Format.Flags(files, nil)
		if err != nil || len(flags) < n {
			t.Fatalf("%s: %d flags, %v", name, len(flags), err)
		}
		size := 0
		for _, f := range flags {
			e := f.Excerpt()
			if e == nil {
				t.Fatalf("%s: flag %s has no excerpt", name, f.Key)
			}
			for file, text := range e.Files {
				if size += len(text); text == nil {
					size += len(files[file].Data)
				}
			}
		}
		if size/n > 2000 {
			t.Errorf("%s: an excerpt has %d bytes on average", name, size/n)
		}
	}
}

// BenchmarkDrill rehearses all four actions on 1,000 flags. Its cpu-s/op does not depend on what else the machine does.
func BenchmarkDrill(b *testing.B) {
	cpu := func() time.Duration {
		var usage syscall.Rusage
		if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
			b.Fatal(err)
		}
		return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
	}
	for _, name := range slices.Sorted(maps.Keys(samples)) {
		b.Run(name, func(b *testing.B) {
			files, o, start := checkout("", samples[name].files(1000), ""), options(b, samples[name].format, ""), cpu()
			for b.Loop() {
				run(b, files, o)
			}
			b.ReportMetric((cpu()-start).Seconds()/float64(b.N), "cpu-s/op")
		})
	}
}
