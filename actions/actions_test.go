package actions_test

import (
	"errors"
	"io/fs"
	"maps"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/actions"
)

const (
	payFile  = "flags/pay.toml"
	cartFile = "flags/cart.toml"
	flagOn   = `schema_version = "0.1"

[flag]
type = "boolean"
owner = "payments"

[flag.variants]
on = true
off = false

[flag.environments._]
variant = "on" # launched
`
)

var (
	exd     = actions.Manifest{}
	flagOff = strings.Replace(flagOn, `"on"`, `"off"`, 1)
	shop    = fstest.MapFS{"namespace.toml": plain("schema_version = \"0.1\"\n[namespace]\n"), payFile: plain(flagOn), cartFile: plain(flagOn)}
)

func plain(text string) *fstest.MapFile { return &fstest.MapFile{Data: []byte(text)} }

// with returns a tree in which one file is replaced, or removed if it is nil.
func with(tree fstest.MapFS, name string, file *fstest.MapFile) fstest.MapFS {
	tree = maps.Clone(tree)
	if tree[name] = file; file == nil {
		delete(tree, name)
	}
	return tree
}

func wantMismatch(t *testing.T, err error, file, message string) {
	t.Helper()
	if m, ok := errors.AsType[*actions.Mismatch](err); !ok || m.File != file || !strings.Contains(m.Message, message) {
		t.Errorf("got %v, want a mismatch in %q that says %q", err, file, message)
	}
}

func wantFiles(t *testing.T, tree fs.FS, r actions.Request, want map[string][]byte) {
	t.Helper()
	got, err := actions.Apply(exd, tree, r)
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Errorf("Apply: %v\n%s", err, diff)
	}
}

func TestMatchProvesTheEditThatApplyMakes(t *testing.T) {
	after := with(shop, payFile, plain(flagOff))
	for _, r := range []actions.Request{{Action: actions.DisableFlag, Key: "pay"}, {Action: actions.SetVariantDefault, Key: "pay", Variant: "off"}} {
		wantFiles(t, shop, r, map[string][]byte{payFile: []byte(flagOff)})
		wantFiles(t, after, r, nil) // it holds already
		effect, err := actions.Match(exd, r.Action, actions.Change{Before: shop, After: after})
		if err != nil || effect.Key != "pay" || effect.Segment || len(effect.Targets) != 1 {
			t.Fatalf("%s: got %+v, %v", r.Action, effect, err)
		}
		if got := effect.Targets[0]; got.Flag != "pay" || got.Environment != "_" || got.Owner != "payments" {
			t.Errorf("%s: the target is %+v", r.Action, got)
		}
	}
}

func TestMatchRefusesAllButTheEdit(t *testing.T) {
	disabled := with(shop, payFile, plain(flagOff))
	for name, c := range map[string]struct {
		after         fstest.MapFS
		file, message string
	}{
		"no change":     {shop, "", "the change is empty"},
		"a comment":     {with(shop, payFile, plain("# note\n"+flagOn)), payFile, "only layout, key order or comments differ"},
		"two flags":     {with(disabled, cartFile, plain(flagOff)), payFile, "changes 2 files"},
		"another file":  {with(disabled, "run.sh", plain("true")), "run.sh", "not part of the manifest"},
		"another field": {with(shop, payFile, plain(strings.Replace(flagOff, "payments", "bots", 1))), payFile, "owner"},
		"deleted":       {with(shop, payFile, nil), payFile, "now holds nothing"},
		"executable":    {with(shop, payFile, &fstest.MapFile{Data: []byte(flagOff), Mode: 0o755}), payFile, "now holds an executable file"},
		"a link":        {with(shop, payFile, &fstest.MapFile{Data: []byte("cart.toml"), Mode: fs.ModeSymlink}), payFile, "now holds a symbolic link"},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := actions.Match(exd, actions.DisableFlag, actions.Change{Before: shop, After: c.after})
			wantMismatch(t, err, c.file, c.message)
		})
	}
}

func TestSwitchingOnIsNoDisabling(t *testing.T) {
	change := actions.Change{Before: with(shop, payFile, plain(flagOff)), After: shop}
	_, err := actions.Match(exd, actions.DisableFlag, change)
	wantMismatch(t, err, payFile, `from "off" to "on", but a disable needs an off variant`)
	if _, err := actions.Match(exd, actions.SetVariantDefault, change); err != nil {
		t.Error(err)
	}
}

func TestApplyRefusesWhatIsNotThere(t *testing.T) {
	for want, r := range map[string]actions.Request{
		"pya":                 {Action: actions.DisableFlag, Key: "pya"},
		"half":                {Action: actions.SetVariantDefault, Key: "pay", Variant: "half"},
		"no previous version": {Action: actions.RevertToPreviousVersion},
	} {
		files, err := actions.Apply(exd, shop, r)
		if m, ok := errors.AsType[*actions.Mismatch](err); !ok || files != nil || !strings.Contains(m.Message, want) {
			t.Errorf("%+v: got %q, %v", r, files, err)
		}
	}
}

func TestRevert(t *testing.T) {
	// The current version switched pay on, and added cart.
	previous := with(with(shop, payFile, plain(flagOff)), cartFile, nil)
	match := func(after fs.FS) (actions.Effect, error) {
		return actions.Match(exd, actions.RevertToPreviousVersion,
			actions.Change{Before: shop, After: after, Previous: func() (fs.FS, error) { return previous, nil }})
	}
	request := actions.Request{Action: actions.RevertToPreviousVersion, Previous: with(previous, "README.md", plain("not the manifest"))}
	wantFiles(t, shop, request, map[string][]byte{payFile: []byte(flagOff), cartFile: nil})
	wantFiles(t, with(previous, payFile, plain("# note\n"+flagOff)), request, nil)

	for _, after := range []fs.FS{previous, with(previous, payFile, plain("# restored\n"+flagOff))} {
		effect, err := match(after)
		flags := map[string]bool{}
		for _, target := range effect.Targets {
			flags[target.Flag] = true
		}
		if err != nil || effect.Key != "" || !maps.Equal(flags, map[string]bool{"pay": true, "cart": true}) {
			t.Errorf("got %+v, %v", effect, err)
		}
	}
	for name, c := range map[string]struct {
		after         fstest.MapFS
		file, message string
	}{
		"a file stays":  {with(previous, cartFile, plain(flagOn)), cartFile, "where the previous version has nothing"},
		"a value stays": {with(previous, payFile, plain(flagOn)), payFile, `is "on"; the previous version has "off"`},
		"one more file": {with(previous, "flags/new.toml", plain(flagOn)), "flags/new.toml", "the current version did not change"},
		"broken":        {with(previous, payFile, plain("[")), payFile, "cannot be compared"},
		"executable":    {with(previous, payFile, &fstest.MapFile{Data: []byte(flagOff), Mode: 0o755}), payFile, "now holds an executable file"},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := match(c.after)
			wantMismatch(t, err, c.file, c.message)
		})
	}
}

// A caller takes a Mismatch for the pusher's mistake, so no other fault may be one.
func TestOtherFaultsAreNoMismatch(t *testing.T) {
	change := actions.Change{
		Before: shop, After: with(shop, payFile, plain(flagOff)),
		Previous: func() (fs.FS, error) { return nil, errors.New("the store is down") },
	}
	for _, c := range []struct {
		manifest actions.Manifest
		key      actions.Key
		want     string
	}{
		{exd, actions.RevertToPreviousVersion, "the store is down"},
		{exd, "disable_falg", `did you mean "disable_flag"`},
		{actions.Manifest{Format: "ini"}, actions.DisableFlag, `"ini"`},
	} {
		_, err := actions.Match(c.manifest, c.key, change)
		if _, mismatch := errors.AsType[*actions.Mismatch](err); err == nil || mismatch || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want an error that says %q", err, c.want)
		}
	}
}
