package exd

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

func TestEdit(t *testing.T) {
	disable := func(env string) decision.Request {
		return decision.Request{Action: decision.DisableFlag, Key: "f", Environment: env}
	}
	setDefault := func(env, variant string) decision.Request {
		return decision.Request{Action: decision.SetVariantDefault, Key: "f", Environment: env, Variant: variant}
	}
	zero := decision.Request{Action: decision.SetRolloutToZero, Key: "s"}
	windows := func(s string) string { return "\ufeff# note\r\n" + strings.ReplaceAll(s, "\n", "\r\n") }
	for _, tt := range []struct {
		name                 string
		request              decision.Request
		strict               bool
		before, want, reason string
	}{
		{
			name: "flip and prune", request: disable("prod"), before: flagText("_: a | prod: a s>a t>off u>b"),
			want: flagText(`_: a | prod: variant="off" t>off`),
		},
		{name: "BOM and CRLF", request: disable(""), before: windows(flagText("_: a s>a")), want: windows(flagText(`_: variant="off"`))},
		{
			name: "keeps _ silent", request: disable("prod"), before: flagText("_: off s>a | prod: t>a"),
			want: flagText("_: off s>a | prod:") + "variant = \"off\"\n",
		},
		{name: "new block", request: disable("prod"), before: flagText("_: a"), want: flagText("_: a") + "\n[flag.environments.prod]\nvariant = \"off\"\n"},
		{name: "all", request: disable(""), before: flagText("_: a | prod: control s>a | stage:"), want: flagText(`_: variant="off" | prod: control | stage:`)},
		{
			name: "enabled where used", request: disable("prod"), before: flagText("flag: enabled=true | _: a | prod: a"),
			want: flagText("flag: enabled=true | _: a | prod: a disabled"),
		},
		{
			name: "strict", request: disable(""), strict: true, before: flagText("flag: enabled=true | _: a"),
			want: flagText(`flag: enabled=true | _: variant="off"`),
		},
		{name: "already off", request: disable("prod"), before: flagText("_: a | prod: off")},
		{name: "too wide", request: disable("_"), before: flagText("_: a | prod: a"), reason: "one environment or all"},
		{name: "no off variant", request: disable(""), before: strings.Replace(flagText("_: a"), "off = '', control = 'c', ", "", 1), reason: "[off_variants]"},
		{name: "unknown environment", request: disable("prdo"), before: flagText("_: a"), reason: `did you mean "prod"`},
		{name: "unknown flag", request: decision.Request{Action: decision.DisableFlag, Key: "../f"}, before: flagText("_: a"), reason: "unknown flag"},

		{name: "default", request: setDefault("prod", "b"), before: flagText("_: a | prod: a s>a"), want: flagText(`_: a | prod: variant="b" s>a`)},
		{name: "default holds", request: setDefault("prod", "a"), before: flagText("_: a")},
		{name: "default would silence", request: setDefault("prod", "b"), before: flagText("_: a s>b"), reason: "silence"},
		{name: "default for which", request: setDefault("", "b"), before: flagText("_: a | prod: a"), reason: "needs an environment"},
		{name: "unknown variant", request: setDefault("prod", "contorl"), before: flagText("_: a"), reason: `did you mean "control"`},

		{name: "percentage", request: zero, before: percent10, want: percent0},
		{name: "percentage under strict", request: zero, strict: true, before: percent10, reason: "strict schema"},
		{name: "zero holds", request: zero, before: percent0},
		{name: "range", request: zero, before: range10, want: range10 + "predicate = { and = [" + nobody + "] }\n"},
		{
			name: "predicate as a table", request: zero, before: range10 + "\n[segment.predicate]\nattribute = 'eu'\nop = 'is_set'\n",
			want: range10 + "predicate = { and = [" + inEU + ", " + nobody + "] }\n",
		},
	} {
		t.Run(tt.name, func(t *testing.T) {
			file := flagF
			if tt.request.Action == decision.SetRolloutToZero {
				file = segmentS
			}
			ns := tree{namespaceFile: declared, file: tt.before}
			path, got, err := New(manifest.Options{Strict: tt.strict}).Edit(ns.fs(), tt.request)
			if tt.reason != "" {
				checkReason(t, err, tt.reason)
				return
			}
			// The short form has no spaces around =, and an edit keeps the file's.
			want := strings.ReplaceAll(tt.want, "variant=", "variant = ")
			if diff := cmp.Diff(want, string(got)); err != nil || diff != "" || (path == file) != (want != "") {
				t.Errorf("path %q, error %v (-want +got):\n%s", path, err, diff)
			}
		})
	}
}
