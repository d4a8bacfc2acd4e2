package detect_test

import (
	"fmt"
	"io/fs"
	"math/rand/v2"
	"path"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/cmdline"
	"github.com/gatekeeper/gatekeeper/internal/detect"
)

const (
	flagd    = `{"flags": {"pay": {"state": "ENABLED", "variants": {"on": true, "off": false}, "defaultVariant": "on"}}}`
	goff     = "pay:\n  variations: {a: true, b: false}\n  defaultRule: {variation: a}\n"
	flipt    = "flags:\n- {key: pay, name: Pay, type: BOOLEAN_FLAG_TYPE}\n"
	exd      = "schema_version = \"0.1\"\n[flag]\ntype = \"boolean\"\n"
	chart    = "apiVersion: v1\nkind: ConfigMap\nmetadata:\n  name: {{ .Release.Name }}-web\ndata:\n"
	database = "features:\n- {name: tenancy, key: t1, flags: [beta]}\n"
	resource = "apiVersion: v1\nkind: Service\n---\napiVersion: core.openfeature.dev/v1beta1\nkind: FeatureFlag\nspec:\n  flagSpec: " + flagd + "\n"
)

type files = map[string]string

func tree(content files) fstest.MapFS {
	repo := fstest.MapFS{}
	for name, text := range content {
		repo[name] = &fstest.MapFile{Data: []byte(text)}
	}
	return repo
}

func resolve(repo fs.FS, s hooks.Settings) (*detect.Survey, hooks.Settings, error) {
	found, err := detect.Look(repo, s)
	if err == nil {
		s, err = found.Settings(detect.Auto)
	}
	return found, s, err
}

func TestSettings(t *testing.T) {
	for name, c := range map[string]struct {
		files      files
		dir, globs string
		want       string // the format and the patterns
	}{
		"any name":     {files: files{"flags.json": flagd, "package.json": "{}"}, want: "flagd flags.json"},
		"usual name":   {files: files{"a/b.goff.yaml": goff}, want: "goff **/*.goff.yaml"},
		"wrong brand":  {files: files{"b.flagd.yaml": goff}, want: "goff b.flagd.yaml"},
		"no flags yet": {files: files{"b.flagd.json": `{"flags": {}}`}, want: "flagd **/*.flagd.json"},
		"exd":          {files: files{"flags/pay.toml": exd}, want: "exd"},
		"odd letters":  {files: files{"[id]/flags.json": flagd}, want: "flagd [[]id]/flags.json"},
		"broken":       {files: files{"a.json": flagd, "b.json": flagd[:len(flagd)-1]}, want: "flagd a.json b.json"},
		"UTF-16":       {files: files{"a.json": "\xff\xfe" + strings.Join(strings.Split(flagd, ""), "\x00") + "\x00"}, want: "flagd a.json"},
		"old goff":     {files: files{"f.yaml": "pay: {percentage: 5, true: a, false: b, default: b}"}, want: "goff f.yaml"},
		"resource":     {files: files{"k8s/all.yaml": resource, "k8s/web.yaml": "apiVersion: v1\nkind: Service\n"}, want: "flagd k8s/all.yaml"},
		"config map":   {files: files{"cm.yaml": fmt.Sprintf("apiVersion: v1\nkind: ConfigMap\ndata:\n  flags.yaml: %q\n", goff)}, want: "goff cm.yaml"},
		"template":     {files: files{"a.json": flagd, "chart/cm.yaml": "{{- if .Values.on }}\n" + resource + "{{- end }}\n"}, want: "flagd a.json"},
		"flag folder":  {files: files{"flags/a.json": flagd, "flags/b.json": flagd}, want: "flagd flags/*.json"},
		"mixed folder": {files: files{"flags/a.json": flagd, "flags/b.json": flagd, "flags/c.json": "{}"}, want: "flagd flags/a.json flags/b.json"},
		"environments": {files: files{"env/prod/f.json": flagd, "env/test/f.json": flagd}, want: "flagd env/*/f.json"},
		"fixtures":     {files: files{"a.flagd.json": flagd, "testdata/a.flagd.json": flagd, "examples/f.yaml": goff}, want: "flagd *.flagd.json"},
		"only those":   {files: files{"examples/f.yaml": goff}, want: "goff examples/f.yaml"},
		"vendored":     {files: files{"c/a.flagd.json": flagd, "node_modules/x/f.yaml": goff, ".cache/f.yaml": goff}, want: "flagd c/*.flagd.json"},
		"huge":         {files: files{"a.json": flagd, "dump.yaml": goff + strings.Repeat("#\n", 1<<20)}, want: "flagd a.json"},
		"huge flags":   {files: files{"flags.yaml": goff + strings.Repeat("#\n", 1<<20)}, want: "goff flags.yaml"},
		"ignored":      {files: files{"a.json": flagd, "old/f.yaml": goff, ".gatekeeperignore": "old/\n"}, want: "flagd a.json"},
		"database":     {files: files{"features.yaml": flipt, "db/public_features.yaml": database}, want: "flipt **/features.yaml"},
		"flipt index": {
			files: files{"a/features.yml": flipt, "old/x/features.yml": flipt, "b.yml": flipt, ".flipt.yml": "include: ['*features.yml']\nexclude: [old/*]"},
			want:  "flipt a/features.yml",
		},
		"inner index": {files: files{"f/a.yml": flipt, "f/d/a.yml": flipt, "f/.flipt.yml": "include: ['**/a.yml']"}, want: "flipt f/d/a.yml"},
		"narrowed":    {files: files{"a/f.json": flagd, "b/f.yaml": goff}, globs: "b/*", want: "goff b/*"},
		"too wide":    {files: files{"f.json": flagd, "package.json": "{}"}, globs: "*.json", want: "flagd f.json"},
		"no ending":   {files: files{"vendor/flags": goff}, globs: "vendor/flags", want: "goff vendor/flags"},
		"namespaces":  {files: files{"t/a/f.json": flagd, "t/test/g.json": flagd, "u/f.yaml": goff}, dir: "t", want: "flagd f.json g.json"},
		"placed root": {files: files{"t/a/k8s/f.yaml": resource}, dir: "t", globs: "k8s/*.yaml", want: "flagd k8s/*.yaml"},
		"exd teams":   {files: files{"t/a/flags/pay.toml": exd}, dir: "t", want: "exd"},
	} {
		s := hooks.Settings{NamespacesDir: c.dir}
		if c.globs != "" {
			s.ManifestGlobs = []string{c.globs}
		}
		_, s, err := resolve(tree(c.files), s)
		if got := strings.Join(append([]string{s.ManifestFormat}, s.ManifestGlobs...), " "); err != nil || got != c.want {
			t.Errorf("%s: got %q, %v; want %q", name, got, err, c.want)
		}
	}
}

func TestErrorsNameTheFiles(t *testing.T) {
	for want, c := range map[string]struct {
		files files
		dir   string
	}{
		"flagd: a.json\n  goff: b.yaml":                 {files: files{"a.json": flagd, "b.yaml": goff}},
		"need --namespaces-dir: t/a/flags/pay.toml":     {files: files{"t/a/flags/pay.toml": exd}},
		"no namespace's folder: t/f.json":               {files: files{"t/f.json": flagd}, dir: "t"},
		"would also take in t/a/g.json":                 {files: files{"t/a/f.json": flagd, "t/a/g.json": "{}", "t/b/g.json": flagd}, dir: "t"},
		"edited: t/cm.yaml\n  hint: keep the flags in":  {files: files{"t/cm.yaml": chart + `{{ .Files.Get "flagd/live.json" | nindent 2 }}`}},
		"found no flag files\n  hint: only .json":       {files: files{"t/cm.yaml": chart + `{{ toYaml .Values.compilerFlags | nindent 2 }}`}},
		"by .flipt.yml: features.yml":                   {files: files{"features.yml": flipt, ".flipt.yml": "version: '1.0'"}},
		".flipt.yml: line 1":                            {files: files{"features.yml": flipt, ".flipt.yml": "include: ['[']"}},
		"found no flag files in the folders below none": {files: files{"a.json": flagd}, dir: "none"},
	} {
		if _, _, err := resolve(tree(c.files), hooks.Settings{NamespacesDir: c.dir}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v; want %q", err, want)
		}
	}
}

func TestLookAlikes(t *testing.T) {
	found, err := detect.Look(tree(files{
		"package.json":         `{"name": "flags", "keywords": ["variants", "state", "defaultVariant"], "flags": {"variants": {}}}`,
		"openapi.yaml":         "components:\n  schemas:\n    flags: {properties: {state: {type: string}, variants: {type: object}, defaultVariant: {}}}\n",
		"schema.json":          `{"properties": {"variations": {"type": "object"}, "defaultRule": {"type": "object"}}}`,
		"chart/values.yaml":    "replicas: 1\nflagd:\n  config: " + flagd + "\nflags:\n- {key: verbose, name: Verbose}\n",
		"api-answer.json":      `{"flags": [{"key": "a", "type": "BOOLEAN_FLAG_TYPE"}], "totalCount": 1}`,
		"home-made.yaml":       "flags:\n- {key: a, name: A, defaultValue: true}\n",
		"public_features.yaml": database,
		"flags/fr.toml":        "colours = [\"blue\", \"white\", \"red\"]\n",
		"tsconfig.json":        "{ // flags, variants and state\n}",
	}), hooks.Settings{})
	if err != nil || found.Taken(detect.Auto) != nil {
		t.Errorf("took %v, %v", found.Taken(detect.Auto), err)
	}
}

// The gate's own reading of the settings must give just the files that were said to be taken.
func TestPatternsOwnWhatWasTaken(t *testing.T) {
	random, resolved := rand.New(rand.NewPCG(1, 2)), 0
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	for range 2000 {
		content := files{}
		for range 1 + random.IntN(6) {
			name := path.Join(pick("", "t", "t"), pick("", "a", "b", "flags", "test"), pick("", "", "a", "flags", "vendor", "testdata"))
			content[path.Join(name, pick("f.json", "g.json", "x.flagd.json"))] = pick(flagd, flagd, "{}")
		}
		repo := tree(content)
		found, s, err := resolve(repo, hooks.Settings{NamespacesDir: pick("", "t", ".")})
		if err != nil {
			continue
		}
		resolved++
		s.Namespace = "any"
		l, err := admit.Layout(s)
		if err != nil {
			t.Fatal(err)
		}
		for name := range content {
			ns, err := l.In(repo).Of(name)
			owned, taken := ns.Dir != "" && l.Format.Owns(ns.Rel(name)), slices.Contains(found.Taken(detect.Auto), name)
			if err != nil || owned != taken {
				t.Fatalf("%s is owned %t and taken %t (%v) by %v in %v", name, owned, taken, err, cmdline.LayoutFlags(s), content)
			}
		}
	}
	if resolved < 1000 {
		t.Errorf("only %d trees were resolved", resolved)
	}
}
