package exd

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/internal/limit"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

const (
	lintTestFlag = `schema_version = "0.1"
[flag]
type = "boolean"
owner = "payments"
description = "New checkout"
[flag.variants]
on = true
off = false
[flag.environments._]
variant = "off"
[flag.environments.production]
[[flag.environments.production.rules]]
segment = "beta"
variant = "on"
`
	lintTestSegment = `schema_version = "0.1"
[segment]
description = "Beta"
predicate = { attribute = "age", op = "gt", value = 17 }
[segment.bucket]
entity_id_attribute = "id"
salt = "s"
start = 0
end = 9999
`
	lintTestNamespace = `schema_version = "0.1"
[namespace]
slug = "checkout"
[namespace.environments]
production = { display_name = "Production", public_evaluate = true }
`
	lintTestAtom = `{ attribute = "age", op = "gt", value = 17 }`
)

func lintTestFS() fstest.MapFS {
	return fstest.MapFS{
		"flags/a.toml":       {Data: []byte(lintTestFlag)},
		"segments/beta.toml": {Data: []byte(lintTestSegment)},
		"namespace.toml":     {Data: []byte(lintTestNamespace)},
	}
}

// lintExpect compares with "CODE file:line|part of the message", in report order.
func lintExpect(t *testing.T, ns fs.FS, strict bool, want ...string) manifest.Report {
	t.Helper()
	report, err := New(manifest.Options{Strict: strict}).Lint(ns)
	all := slices.Concat(report.Errors, report.Warnings, report.Infos)
	if err != nil || len(all) != len(want) {
		t.Fatalf("got %v, error %v; want %q", all, err, want)
	}
	for i, d := range all {
		place, text, _ := strings.Cut(want[i], "|")
		if fmt.Sprintf("%s %s:%d", d.Code, d.File, d.Line) != place || !strings.Contains(d.Message, text) {
			t.Errorf("got %v, want %q", d, want[i])
		}
		if blocks := strings.ContainsAny(d.Code, "EG"); blocks != (i < len(report.Errors)) {
			t.Errorf("wrong severity: %v", d)
		}
	}
	return report
}

func TestLintCodes(t *testing.T) {
	type change func(fstest.MapFS)
	edit := func(file string) func(...string) change {
		return func(pairs ...string) change {
			return func(ns fstest.MapFS) {
				ns[file].Data = []byte(strings.NewReplacer(pairs...).Replace(string(ns[file].Data)))
			}
		}
	}
	flag, segment, namespace := edit("flags/a.toml"), edit("segments/beta.toml"), edit("namespace.toml")
	predicate := func(p string) change { return segment(lintTestAtom, p) }
	put := func(file, content string) change {
		return func(ns fstest.MapFS) { ns[file] = &fstest.MapFile{Data: []byte(content)} }
	}
	remove := func(file string) change { return func(ns fstest.MapFS) { delete(ns, file) } }
	const rule = "[[flag.environments.production.rules]]\nsegment = \"beta\"\nvariant = \"on\"\n"
	for _, c := range []struct {
		change change
		want   string // "" is clean
	}{
		{flag(), ""},
		{flag("schema", "\ufeffschema", "\n", "\r\n", "0.1", "0.27"), ""},
		{flag("boolean", "float", "true", "1", "false", "0.5"), ""},
		{flag("boolean", "json", "true", "{ a = [1] }"), ""},
		{flag(`segment = "beta"`, `predicate = { attribute = "age", op = "in", values = [1.5, 2] }`), ""},
		{predicate(`{ and = [{ or = [] }, { not = { attribute = "age", op = "is_set" } }, { attribute = "v", op = "semver_gt", value = "1.2" }] }`), ""},
		{namespace("checkout", "experiments/pricing"), ""},
		{remove("namespace.toml"), ""},
		{put("flags/.draft.toml", "?"), ""},
		{put("flags/README.md", "?"), ""},
		{put("other.toml", "?"), ""},
		{flag(`"payments"`, `“payments”`), "E001 flags/a.toml:4|curly"},
		{flag(`"0.1"`, "0.1"), "E001 flags/a.toml:1|0.1 (a float)"},
		{flag("0.1", "0.1.0"), `E001 flags/a.toml:1|"0.1.0"`},
		{flag(`schema_version = "0.1"`, ""), "E001 flags/a.toml:1|missing"},
		{put("segments/beta.toml", "\xff\xfea\x00"), "E001 segments/beta.toml:1|UTF-16"},
		{flag(`"off"`, `"Off"`), `E004 flags/a.toml:10|did you mean "off"?`},
		{flag(`"on"`, `"green"`), `E004 flags/a.toml:14|"on", "off"`},
		{remove("segments/beta.toml"), `E005 flags/a.toml:13|"beta"`},
		{predicate(`{ not = { segment = "gone" } }`), `E005 segments/beta.toml:4|"gone"`},
		{segment("9999", "10000"), "E006 segments/beta.toml:9|10000"},
		{segment("start = 0", "start = 5", "9999", "4"), "E006 segments/beta.toml:8|at most end"},
		{segment("start = 0", ""), "E006 segments/beta.toml:5|start is missing"},
		{segment(`"id"`, `""`), "E006 segments/beta.toml:6|entity_id_attribute"},
		{segment("start = 0", "percentage = 5"), "E006 segments/beta.toml:8|not both"},
		{segment("start = 0\nend = 9999", "percentage = nan"), "E006 segments/beta.toml:8|0 to 100"},
		{segment("start = 0\nend = 9999", "percentage = 100.5"), "E006 segments/beta.toml:8|0 to 100"},
		{flag("production", "staging"), `E010 flags/a.toml:11|"staging"`},
		{namespace("production =", "#"), "E010 flags/a.toml:11|there are none"},
		{put("segments/beta.toml", "schema_version = '0.1'\n[segment]\ndescription = 'x'"), "E011 segments/beta.toml:2|neither"},
		{flag("boolean", "bool"), `E014 flags/a.toml:3|"bool"`},
		{put("flags/a.toml", "schema_version = '0.1'"), "E014 flags/a.toml:1|[flag]"},
		{namespace("public_evaluate", "public_evalute"), `E016 namespace.toml:5|did you mean "public_evaluate"?`},
		{flag("[flag]", "x = 1\n[flag]"), "E016 flags/a.toml:2|top level"},
		{put("segments/9.toml", lintTestSegment), `E032 segments/9.toml:0|"9"`},
		{flag(`segment = "beta"`, `predicate = { attribute = "age", op = "eq", value = "x" }`), "E034 segments/beta.toml:4|flags/a.toml:13"},
		{flag(`"beta"`, "'beta'\npredicate = "+lintTestAtom), "E036 flags/a.toml:12|exactly one"},
		{flag("[flag.environments._]\nvariant = \"off\"\n", ""), "E037 flags/a.toml:9|_"},
		{flag(`variant = "off"`, ""), "E038 flags/a.toml:9|variant"},
		{flag(`"off"`, "'off'\ntesting = true"), "E039 flags/a.toml:11|testing"},
		{flag("[flag]", "[flag]\nlifecycle = 'retired'"), "W002 flags/a.toml:3|retired"},
		{flag(rule, ""), "W003 flags/a.toml:2|no rules"},
		{segment(`salt = "s"`, ""), "W004 segments/beta.toml:5|salt"},
		{put("flags/old/b.toml", "?"), `W009 flags/old:0|"old"`},
		{remove("flags/a.toml"), "W011 flags:0|no flags"},
		{flag("owner", "#"), "I001 flags/a.toml:2|owner"},
		{flag("description", "#"), "I002 flags/a.toml:2|description"},
		{segment("description", "#"), "I003 segments/beta.toml:2|description"},
		{flag("0.1", "1.0", "owner", "steward"), `G001 flags/a.toml:1|"1.0"`},
		{flag("true", `"true"`), "G002 flags/a.toml:7|needs a boolean"},
		{flag("boolean", "integer", "true", "1.0", "false", "0"), "G002 flags/a.toml:7|needs an integer"},
		{flag("[flag]", "[flag]\nenabled = 'false'"), "G003 flags/a.toml:3|a boolean"},
		{flag("[flag]", "[flag]\ntags = [1]"), "G003 flags/a.toml:3|a string"},
		{flag("[flag]", "[flag]\nlifecycle = 'old'"), `G003 flags/a.toml:3|"retired"`},
		{flag("on = true\noff = false", ""), "G003 flags/a.toml:6|at least one"},
		{flag(`segment = "beta"`, ""), "G003 flags/a.toml:12|neither"},
		{flag(`variant = "on"`, ""), "G003 flags/a.toml:12|variant is missing"},
		{namespace("checkout", "check_out"), `G003 namespace.toml:3|"check_out"`},
		{segment(`"gt"`, `"start_with"`), `G004 segments/beta.toml:4|did you mean "starts_with"?`},
		{segment("17", `"17"`), "G004 segments/beta.toml:4|a number"},
		{segment(`"gt"`, `"contains"`), "G004 segments/beta.toml:4|a string"},
		{segment(`"gt"`, `"is_set"`), "G004 segments/beta.toml:4|takes no value"},
		{predicate(`{ attribute = "a", op = "in", values = [] }`), "G004 segments/beta.toml:4|non-empty"},
		{predicate("{}"), "G004 segments/beta.toml:4|{}"},
		{predicate("{ and = [], or = [] }"), "G004 segments/beta.toml:4|mixes and, or"},
		{predicate("{ not = [] }"), "G004 segments/beta.toml:4|a table"},
		{predicate(`{ segment = "beta" }`), `G005 segments/beta.toml:4|"beta" -> "beta"`},
		{put("flags/"+strings.Repeat("a", 63)+".toml", lintTestFlag), ""},
		{put("flags/"+strings.Repeat("a", 64)+".toml", lintTestFlag), "G006 flags/" + strings.Repeat("a", 64) + ".toml:0|63"},
		{put("flags/a.TOML", ""), `G007 flags/a.TOML:0|"flags/a.toml"`},
		{put("Flags/b.toml", ""), `G007 Flags:0|"flags"`},
	} {
		t.Run(c.want, func(t *testing.T) {
			ns := lintTestFS()
			c.change(ns)
			lintExpect(t, ns, false, slices.DeleteFunc([]string{c.want}, func(s string) bool { return s == "" })...)
		})
	}
}

func TestLintStrict(t *testing.T) {
	ns := lintTestFS()
	ns["flags/a.toml"].Data = []byte(strings.NewReplacer("[flag]", "[flag]\nenabled = true", "._]", "._]\nenabled = false").Replace(lintTestFlag))
	ns["segments/beta.toml"].Data = []byte(strings.Replace(lintTestSegment, "start = 0\nend = 9999", "percentage = 0.5", 1))
	if diff := cmp.Diff(manifest.Report{Flags: 1, Segments: 1}, lintExpect(t, ns, false)); diff != "" {
		t.Error(diff)
	}
	lintExpect(t, ns, true, "E016 flags/a.toml:3|enabled", "E016 flags/a.toml:11|enabled", "E016 segments/beta.toml:8|percentage")
}

func TestLintFollowsNoLink(t *testing.T) {
	for _, name := range []string{"flags", "flags/a.toml", "namespace.toml", "segments/beta.toml"} {
		t.Run(name, func(t *testing.T) {
			dir, outside := t.TempDir(), t.TempDir()
			broken := filepath.Join(outside, "broken.toml")
			target, link := broken, filepath.Join(dir, name)
			if name == "flags" {
				target = outside
			}
			if err := errors.Join(os.CopyFS(dir, lintTestFS()), os.WriteFile(broken, []byte("?"), 0o600),
				os.RemoveAll(link), os.Symlink(target, link)); err != nil {
				t.Fatal(err)
			}
			lintExpect(t, os.DirFS(dir), false, "E018 "+name+":0|symbolic link")
		})
	}
}

// lintUnreadable lists folders, and fails to read any file.
type lintUnreadable struct{ fstest.MapFS }

func (lintUnreadable) ReadFile(string) ([]byte, error) { return nil, fs.ErrPermission }

func TestLintReadFailure(t *testing.T) {
	if _, err := (Format{}).Lint(lintUnreadable{lintTestFS()}); !errors.Is(err, fs.ErrPermission) {
		t.Errorf("got %v, want the read error", err)
	}
}

func TestLintFileLimit(t *testing.T) {
	ns, empty := fstest.MapFS{}, &fstest.MapFile{}
	for i := range limit.Files + 1 {
		ns[fmt.Sprintf("flags/f%d.toml", i)] = empty
	}
	lintExpect(t, lintUnreadable{ns}, false, "G008 .:0|limit of 200000 files")
}

// lintChain has n segments that each refer twice to the next, and the last to last.
func lintChain(n int, last string) fstest.MapFS {
	ns := lintTestFS()
	for i := range n {
		next := fmt.Sprintf("{ or = [{ segment = 's%d' }, { segment = 's%[1]d' }] }", i+1)
		if i == n-1 {
			next = fmt.Sprintf("{ segment = %q }", last)
		}
		ns[fmt.Sprintf("segments/s%d.toml", i)] = &fstest.MapFile{Data: []byte(strings.Replace(lintTestSegment, lintTestAtom, next, 1))}
	}
	return ns
}

func TestLintLongChain(t *testing.T) {
	lintExpect(t, lintChain(3000, "beta"), false)
	lintExpect(t, lintChain(3000, "s0"), false, `G005 segments/s2999.toml:4|"s4" -> (2994 more) -> "s2999" -> "s0"`)
}

func BenchmarkLint(b *testing.B) {
	for _, n := range []int{1000, 10_000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			ns := lintTestFS()
			for i := range n {
				ns[fmt.Sprintf("flags/f%d.toml", i)] = ns["flags/a.toml"]
			}
			for b.Loop() {
				if report, err := (Format{}).Lint(ns); err != nil || !report.Passed() {
					b.Fatal(report, err)
				}
			}
		})
	}
}

func FuzzLint(f *testing.F) {
	f.Add(lintTestFlag, lintTestSegment, lintTestNamespace, false)
	f.Add("flag.environments._.rules = [1, {predicate.not = 2}]", "segment.bucket = 1", "namespace.environments.a = 1", true)
	f.Fuzz(func(t *testing.T, flag, segment, namespace string, strict bool) {
		ns := fstest.MapFS{"flags/a.toml": {Data: []byte(flag)}, "segments/beta.toml": {Data: []byte(segment)}, "namespace.toml": {Data: []byte(namespace)}}
		format := New(manifest.Options{Strict: strict})
		report, err := format.Lint(ns)
		again, _ := format.Lint(ns)
		if diff := cmp.Diff(report, again); err != nil || diff != "" {
			t.Fatalf("error %v, (-first +again):\n%s", err, diff)
		}
		for _, d := range slices.Concat(report.Errors, report.Warnings, report.Infos) {
			if ns[d.File] == nil || d.Message == "" || d.Line > 1+strings.Count(string(ns[d.File].Data), "\n") {
				t.Errorf("misplaced: %v", d)
			}
		}
	})
}
