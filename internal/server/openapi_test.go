package server

import (
	"maps"
	"net/http"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/go-chi/chi/v5"
	"github.com/google/go-cmp/cmp"
	"gopkg.in/yaml.v3"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/diff"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/trailers"
)

type schema struct {
	Properties map[string]schema
	Required   []string
	Enum       []string
}

type openAPI struct {
	Paths      map[string]map[string]yaml.Node
	Components map[string]map[string]yaml.Node
	text       string
}

func readOpenAPI(t *testing.T) openAPI {
	data, err := os.ReadFile("../../docs/openapi.yaml")
	if err != nil {
		t.Fatal(err)
	}
	spec := openAPI{text: string(data)}
	if err := yaml.Unmarshal(data, &spec); err != nil {
		t.Fatal(err)
	}
	return spec
}

func sameSet(t *testing.T, what string, code, documented []string) {
	t.Helper()
	if diff := cmp.Diff(slices.Sorted(slices.Values(code)), slices.Sorted(slices.Values(documented))); diff != "" {
		t.Errorf("%s (-code +openapi.yaml):\n%s", what, diff)
	}
}

func TestOpenAPIHasEveryRoute(t *testing.T) {
	var served, documented []string
	err := chi.Walk(New(Options{}), func(method, route string, _ http.Handler, _ ...func(http.Handler) http.Handler) error {
		if !strings.HasPrefix(route+"/", "/ui/") {
			served = append(served, method+" "+strings.Replace(route, "*", "{path}", 1))
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	spec := readOpenAPI(t)
	for route, item := range spec.Paths {
		for method := range item {
			if method != "parameters" {
				documented = append(documented, strings.ToUpper(method)+" "+route)
			}
		}
	}
	sameSet(t, "routes", served, documented)
	for _, ref := range regexp.MustCompile(`#/components/(\w+)/(\w+)`).FindAllStringSubmatch(spec.text, -1) {
		if _, ok := spec.Components[ref[1]][ref[2]]; !ok {
			t.Errorf("%s is not defined", ref[0])
		}
	}
}

func jsonTags(body reflect.Type) (tags []string) {
	for field := range body.Fields() {
		if tag := field.Tag.Get("json"); field.Anonymous {
			tags = append(tags, jsonTags(field.Type)...)
		} else if tag != "-" && field.IsExported() {
			tags = append(tags, tag)
		}
	}
	return tags
}

func TestOpenAPIHasEveryField(t *testing.T) {
	spec := readOpenAPI(t)
	for name, body := range map[string]reflect.Type{
		"Decision": reflect.TypeFor[decision.Decision](), "Reason": reflect.TypeFor[decision.Reason](),
		"Target": reflect.TypeFor[actions.Target](), "Change": reflect.TypeFor[diff.Change](),
		"Finding": reflect.TypeFor[trailers.Finding](), "Diagnostic": reflect.TypeFor[manifest.Diagnostic](),
		"Error": reflect.TypeFor[api.Error](), "Namespace": reflect.TypeFor[api.Namespace](), "Uploaded": reflect.TypeFor[api.Uploaded](),
		"Delivery": reflect.TypeFor[api.Delivery](), "Decisions": reflect.TypeFor[api.Decisions](),
		"Hold": reflect.TypeFor[decision.Hold](), "Verdict": reflect.TypeFor[guardrail.Verdict](),
		"Action": reflect.TypeFor[api.Action](), "Acted": reflect.TypeFor[api.Acted](), "Proposal": reflect.TypeFor[api.Proposal](),
		"AlertResults": reflect.TypeFor[api.AlertResults](), "AlertResult": reflect.TypeFor[api.AlertResult](),
		"Measurement": reflect.TypeFor[decision.Measurement](), "Alert": reflect.TypeFor[decision.Alert](),
		"Versions": reflect.TypeFor[api.Versions](), "Version": reflect.TypeFor[api.VersionDetail](),
	} {
		var s schema
		node := spec.Components["schemas"][name]
		if err := node.Decode(&s); err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		var fields []string
		for _, tag := range jsonTags(body) {
			key, options, _ := strings.Cut(tag, ",")
			if fields = append(fields, key); options != "" && slices.Contains(s.Required, key) {
				t.Errorf("%s requires %s, which may be left out", name, key)
			}
		}
		delete(s.Properties, "request_id") // call.Reply adds it
		sameSet(t, name, fields, slices.Collect(maps.Keys(s.Properties)))
		if name == "Decision" {
			var outcomes []string
			for _, o := range decision.Outcomes() {
				outcomes = append(outcomes, string(o))
			}
			sameSet(t, "outcomes", outcomes, s.Properties["outcome"].Enum)
		}
	}
}

// Some readers refuse a document with many aliases, and others know none.
func TestOpenAPIHasNoAliases(t *testing.T) {
	var root yaml.Node
	if err := yaml.Unmarshal([]byte(readOpenAPI(t).text), &root); err != nil {
		t.Fatal(err)
	}
	for todo := []*yaml.Node{&root}; len(todo) > 0; todo = append(todo[1:], todo[0].Content...) {
		if n := todo[0]; n.Kind == yaml.AliasNode || n.Anchor != "" {
			t.Errorf("line %d has an anchor or an alias; use $ref, or write it out", n.Line)
		}
	}
}
