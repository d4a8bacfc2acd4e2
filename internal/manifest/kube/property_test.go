package kube_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/pelletier/go-toml/v2"
	"gopkg.in/yaml.v3"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// A wrapping writes a flag file into Kubernetes objects. Its key has the file's extension.
type wrapping struct {
	name string
	fits func(format, key string) bool
	wrap func(key, text string) string
}

func inConfigMap(scalar func(string) string) func(key, text string) string {
	return func(key, text string) string {
		return stream(deployment, configMap("shop", key, scalar(text))+"  level: 'info' # stays\n", secret)
	}
}

// folded doubles each line break that YAML would turn into a space.
func folded(text string) string {
	lines, previous := strings.SplitAfter(text, "\n"), -1
	for i, line := range lines {
		if strings.TrimSpace(line) == "" {
			continue
		}
		if previous >= 0 && lines[previous][0] != ' ' && line[0] != ' ' {
			lines[previous] += "\n"
		}
		previous = i
	}
	return ">\n" + indent(6, strings.Join(lines, ""))
}

func always(_, _ string) bool    { return true }
func forJSON(_, key string) bool { return key == "flags.json" }
func oneLine(text string) string { return strings.ReplaceAll(strings.TrimSpace(text), "\n", "") }

var wrappings = []wrapping{
	{"literal", always, inConfigMap(literal)},
	{"folded", always, inConfigMap(folded)},
	{"double quotes", always, inConfigMap(func(text string) string { return quote(text) + "\n" })},
	{"CRLF", always, func(key, text string) string {
		return strings.ReplaceAll(inConfigMap(literal)(key, text), "\n", "\r\n")
	}},
	{"list", always, func(key, text string) string {
		return "apiVersion: v1\nkind: List\nitems:\n-\n" + indent(2, deployment) + "-\n" + indent(2, configMap("shop", key, literal(text)))
	}},
	{"JSON", always, func(key, text string) string {
		return `{"apiVersion": "v1", "kind": "ConfigMap", "data": {"a": "b", "` + key + `": ` + quote(text) + "}}"
	}},
	{"resource", func(format, key string) bool { return format == "flagd" && key == "flags.yaml" }, func(_, text string) string {
		return stream(deployment, resource("shop", text), secret)
	}},
	{"older resource", func(format, key string) bool { return format == "flagd" && forJSON(format, key) }, func(_, text string) string {
		return "apiVersion: core.openfeature.dev/v1alpha1\nkind: FeatureFlagConfiguration\nspec:\n  featureFlagSpec: " + literal(text)
	}},
}

func (w wrapping) tree(key, text string) (fstest.MapFS, string) {
	file := name
	if w.name == "JSON" {
		file = "k8s.json"
	}
	return fstest.MapFS{file: {Data: []byte(w.wrap(key, text))}}, file
}

type table = map[string]any

// randomFlags gives equal flags for equal seeds.
func randomFlags(format, key string, seeds [2]uint64) string {
	flags := table{}
	for i, seed := range seeds {
		r := rand.New(rand.NewPCG(seed, 1))
		pick := func() string { return []string{"off", "a", "b"}[r.IntN(3)] }
		share, variants := r.IntN(3)*50, table{"off": "", "a": "it's <é> \\ \"1\"", "b": "{{ 😀 }}"}
		flag := table{"state": "ENABLED", "variants": variants, "defaultVariant": pick()}
		rules := []any{nil, table{"if": []any{table{"var": "beta"}, pick(), pick()}}, table{"fractional": [][]any{{"a", share}, {"off", 100 - share}}}}
		if format == "goff" {
			split := table{"percentage": table{"a": share, "off": 100 - share}}
			flag = table{"variations": variants, "defaultRule": []table{{"variation": pick()}, split}[r.IntN(2)]}
			rules = []any{nil, []table{{"query": "beta eq true", "variation": pick()}}}
		}
		if rule := rules[r.IntN(len(rules))]; rule != nil {
			flag["targeting"] = rule
		}
		flags[fmt.Sprint("f", i)] = flag
	}
	if format == "flagd" {
		flags = table{"flags": flags}
	}
	text, _ := map[string]func(any) ([]byte, error){
		"flags.yaml": yaml.Marshal, "flags.toml": toml.Marshal,
		"flags.json": func(v any) ([]byte, error) { return json.MarshalIndent(v, "", "  ") },
	}[key](flags)
	return strings.TrimSpace(string(text)) + "\n"
}

// anywhere leaves out the fields that say where a flag is.
var anywhere = cmp.Options{cmpopts.IgnoreFields(actions.Target{}, "File", "Object"), cmpopts.IgnoreFields(actions.Effect{}, "Basis")}

// verdict leaves out the place, which wrapping moves.
func verdict(err error) string {
	if reason, ok := errors.AsType[*actions.Mismatch](err); ok {
		return reason.Message
	}
	return fmt.Sprint(err)
}

// An edit of the wrapped file must be, byte for byte, the wrapping of the plain file's edit.
func TestWrappingChangesNoVerdictAndNoOtherByte(t *testing.T) {
	r, edited, refused := rand.New(rand.NewPCG(1, 2)), 0, 0
	for round := range 60 {
		pair := [][2]string{{"flagd", "json"}, {"flagd", "yaml"}, {"goff", "json"}, {"goff", "yaml"}, {"goff", "toml"}}[round%5]
		format, key, m := pair[0], "flags."+pair[1], of(pair[0])
		plain := func(text string) fstest.MapFS { return fstest.MapFS{key: {Data: []byte(text)}} }
		seeds := [2]uint64{r.Uint64(), r.Uint64()}
		before := randomFlags(format, key, seeds)
		request := actions.Request{Action: actions.Keys()[r.IntN(3)], Key: "f0"}
		if request.Action == actions.SetVariantDefault {
			request.Variant = "b"
		}
		request.UseSwitch = request.Action == actions.DisableFlag && r.IntN(3) == 0
		files, wantErr := actions.Apply(m, plain(before), request)
		seeds[0]++
		afters := []string{randomFlags(format, key, seeds)}
		if files != nil {
			afters, edited = append(afters, string(files[key])), edited+1
		}
		for _, w := range wrappings {
			if !w.fits(format, key) {
				continue
			}
			wrapped, file := w.tree(key, before)
			got, err := actions.Apply(m, wrapped, request)
			if verdict(err) != verdict(wantErr) || len(got) != len(files) {
				t.Fatalf("%s: got %v, want %v for %+v on:\n%s", w.name, err, wantErr, request, before)
			}
			if files != nil {
				if d := cmp.Diff(w.wrap(key, string(files[key])), string(got[file])); d != "" {
					t.Fatalf("%s: %+v:\n%s", w.name, request, d)
				}
			}
			for _, after := range afters {
				changed, _ := w.tree(key, after)
				for _, action := range []actions.Key{request.Action, actions.RevertToPreviousVersion} {
					want, wantErr := actions.Match(m, action, undoing(plain(before), plain(after)))
					got, err := actions.Match(m, action, undoing(wrapped, changed))
					if verdict(err) != verdict(wantErr) || !cmp.Equal(got, want, anywhere) {
						t.Fatalf("%s: %s: got %+v, %v, want %+v, %v\n%s", w.name, action, got, err, want, wantErr, cmp.Diff(before, after))
					}
					if err != nil {
						refused++
					}
				}
			}
		}
	}
	if edited < 20 || refused < 100 {
		t.Errorf("only %d edits and %d refusals", edited, refused)
	}
}

func TestEditKeepsTheStringsStyle(t *testing.T) {
	flush := strings.ReplaceAll(payJSON, "  ", "")
	for _, scalar := range []string{
		"|+ # why\n" + indent(4, payJSON) + "\n",
		"|2-\n" + indent(6, payJSON),
		"&flags !!str |\n" + indent(4, payJSON),
		">-\n" + indent(4, flush),
		"'" + oneLine(payJSON) + "' # why\n",
		"\n" + indent(4, "'"+strings.Replace(payJSON, `"pay"`, `"it''s": {}, "pay"`, 1)+"'\n"),
	} {
		before := configMap("shop", "flags.json", scalar)
		if got, err := disable("flagd", before, "pay"); err != nil || got != off(t, before) {
			t.Errorf("%v\n%s", err, cmp.Diff(off(t, before), got))
		}
	}
	// As kubectl prints it, over several lines.
	before := configMap("shop", "flags.json", strings.ReplaceAll(quote(payJSON), `\n  `, "\\n\\\n    \\ \\x20"))
	want := replace(t, before, `Variant\": \"on`, `Variant\": \"off`)
	if got, err := disable("flagd", before, "pay"); err != nil || got != want {
		t.Errorf("%v\n%s", err, cmp.Diff(want, got))
	}
}

func FuzzEdit(f *testing.F) {
	for _, w := range wrappings {
		f.Add(w.wrap("flags.yaml", payYAML), false)
		f.Add(w.wrap("flags", payGoff), true)
		f.Add(w.wrap("flags.json", payJSON), true)
	}
	f.Add(configMap("a", "f", "&f "+literal(payGoff))+"  g.txt: *f\n", true)
	f.Fuzz(func(t *testing.T, text string, useSwitch bool) {
		for _, format := range formatsIn(text) {
			report, err := open(t, string(format)).Lint(tree(text))
			if err != nil {
				t.Fatal(err)
			}
			for _, d := range report.Errors {
				if d.Line < 1 || d.Line > len(text) {
					t.Errorf("%v has no line of the file", d)
				}
			}
			files, err := actions.Apply(of(string(format)), tree(text), actions.Request{Action: actions.DisableFlag, Key: "pay", UseSwitch: useSwitch})
			if _, refused := errors.AsType[*actions.Mismatch](err); refused || err == nil && files == nil {
				continue
			} else if err != nil {
				t.Fatal(err)
			}
			// Read with no knowledge of wrapping, one string differs, or else only a resource's spec.
			was, _ := doc.YAML.Parse([]byte(text))
			now, err := doc.YAML.Parse(files[name])
			differences := doc.Compare(was, now)
			for _, d := range differences {
				if at := d.Path.String(); err != nil || !strings.Contains(at, "lagSpec") && (len(differences) > 1 || !strings.Contains(at, ".data.")) {
					t.Fatalf("the edit changes %s: %v\n%s", at, err, files[name])
				}
			}
		}
	})
}
