package integration

import (
	"encoding/json"
	"os"
	"strconv"
	"strings"
	"testing"

	"gopkg.in/yaml.v3"
)

func TestServingAFile(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s := w.hosted()
	push := func() {
		w.commit("Change the files")
		w.as(w.person).must("work", "git", "push", "--quiet")
	}
	reader, files := w.token("read", "poller"), s.checkout+"/manifest/files/"
	url := files + strings.TrimPrefix(flagFile, "work/")
	first := w.expect(request("GET", url, reader, nil), 200)
	etag := first.header.Get("ETag")
	wantSame(t, first.body, w.read(flagFile))
	wantSame(t, first.header.Get("Content-Type"), "application/toml")
	head := w.expect(request("HEAD", url, reader, nil), 200)
	wantSame(t, []string{head.body, head.header.Get("ETag"), head.header.Get("Content-Length")}, []string{"", etag, strconv.Itoa(len(first.body))})

	w.write("work/flags/another.toml", w.read(flagFile))
	w.write("work/notes.toml", "private = true\n")
	push()
	same := w.expect(request("GET", url, reader, nil, "If-None-Match", `"other", W/`+etag), 304)
	wantSame(t, same.header.Get("Manifest-Version"), "2")
	w.switchOff()
	push()
	wantSame(t, w.expect(request("GET", url, reader, nil, "If-None-Match", etag), 200).body, w.read(flagFile))

	for _, name := range []string{
		"", ".", "flags", "flags/", "flags/missing.toml", "notes.toml", strings.TrimPrefix(policyFile, "work/"), "queries/thresholds.toml", "hosted.toml",
		"flags/../notes.toml", "flags/%2e%2e/notes.toml", "flags%2F..%2Fnotes.toml", "flags/%252e%252e%252fnotes.toml", "../hosted.toml",
		"/flags/another.toml", "flags/another.toml%00", "flags/another.toml?document=x", "manifest.git/info/refs",
	} {
		hasRequestID(t, w.expect(request("GET", files+name, reader, nil), 404, `"not_found"`))
	}
	w.expect(request("GET", url+"?version=1", reader, nil), 400, "unknown parameter")

	// A poll does not open the repository, so its cost cannot depend on what else is there.
	w.check(os.Rename(w.path(checkoutRepo+"/objects"), w.path("objects")))
	wantSame(t, w.expect(request("GET", url, reader, nil), 200).body, w.read(flagFile))
}

func TestServingFlagsOutOfKubernetesObjects(t *testing.T) {
	t.Parallel()
	const (
		secret   = "apiVersion: v1\nkind: Secret\nmetadata: {name: db}\nstringData: {password: hunter2}\n"
		resource = `apiVersion: core.openfeature.dev/v1beta1
kind: FeatureFlag
metadata: {name: shop, namespace: prod}
spec:
  flagSpec:
    flags:
      banner: {state: ENABLED, defaultVariant: "on", variants: {"on": {text: "<\"é\x7f\U000E0067>", sizes: [0x10, 1.5, null]}, "off": {}}}
`
		inside = "flags:\n  cart: {state: ENABLED, defaultVariant: a, variants: {a: 1}} # kept\n"
	)
	quoted := strconv.Quote(inside)
	configMap := `{"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": "cart"}, "data": {"db": "hunter2", "cart.flagd.yaml": ` + quoted + "}}\n"
	w := newWorld(t)
	w.must(".", "gatekeeper", "namespace", "create", "acme/checkout", "--manifest-format=flagd", "--manifest-glob=**/*.yaml", "--manifest-glob=**/*.json")
	s := w.serve()
	w.person = w.token("write", "release-team")
	get := func(name string) answer { return request("GET", s.checkout+"/manifest/files/"+name, w.person, nil) }
	w.expect(get("one.yaml"), 404, "manifest_not_found")
	w.must(".", "git", "init", "--quiet", "work")
	for name, content := range map[string]string{
		"one.yaml": secret + "---\n" + resource, "two.yaml": resource + "---\n" + configMap, "map.json": configMap, "secret.yaml": secret,
		"a b/plain%.yaml": inside, "mixed.yaml": inside + "---\n" + secret, ".hidden/flags.yaml": inside,
	} {
		w.write("work/"+name, content)
	}
	w.commit("Add the flags")
	w.as(w.person).must("work", "git", "push", "--quiet", s.checkout+"/manifest.git", "main")

	var whole struct {
		Spec struct {
			Flags yaml.Node `yaml:"flagSpec"`
		}
	}
	w.check(yaml.Unmarshal([]byte(resource), &whole))
	spec, err := yaml.Marshal(&whole.Spec.Flags)
	w.check(err)
	// meaning is what flagd makes of a YAML document.
	meaning := func(text string) string {
		var value map[string]any
		w.check(yaml.Unmarshal([]byte(text), &value))
		data, err := json.Marshal(value)
		w.check(err)
		return string(data)
	}
	for name, want := range map[string]string{"one.yaml": string(spec), "two.yaml?document=FeatureFlag/prod/shop": string(spec), "map.json": inside} {
		a := w.expect(get(name), 200)
		if !json.Valid([]byte(a.body)) || a.header.Get("Content-Type") != "application/json" || meaning(a.body) != meaning(want) {
			t.Errorf("%s: got %v %s, want the JSON for %s", name, a.header, a.body, want)
		}
	}
	for _, name := range []string{"a%20b/plain%25.yaml", "two.yaml?document=ConfigMap/cart/cart.flagd.yaml"} {
		a := w.expect(get(name), 200)
		wantSame(t, []string{a.header.Get("Content-Type"), a.body}, []string{"application/yaml", inside})
	}
	w.expect(get("two.yaml"), 409, "not_servable", "FeatureFlag/prod/shop, ConfigMap/cart/cart.flagd.yaml")
	w.expect(get("mixed.yaml"), 409, "a Kubernetes object follows the flags")
	for _, name := range []string{"secret.yaml", "one.yaml?document=Secret/db", "map.json?document=ConfigMap/cart/db", ".hidden/flags.yaml"} {
		w.expect(get(name), 404, `"not_found"`)
	}
}
