package actions_test

import (
	"fmt"
	"log"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/actions"
)

// An agent makes the edit for an action, and the gate proves that it is that action and no other.
func Example() {
	flagd := actions.Manifest{Format: "flagd"}
	before := fstest.MapFS{"flags.flagd.json": {Data: []byte(
		`{"flags": {"pay": {"state": "ENABLED", "variants": {"on": true, "off": false}, "defaultVariant": "on"}}}`)}}

	files, err := actions.Apply(flagd, before, actions.Request{Action: actions.SetVariantDefault, Key: "pay", Variant: "off"})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s\n", files["flags.flagd.json"])

	change := actions.Change{Before: before, After: fstest.MapFS{"flags.flagd.json": {Data: files["flags.flagd.json"]}}}
	effect, err := actions.Match(flagd, actions.SetVariantDefault, change)
	fmt.Println(effect.Key, err)
	_, err = actions.Match(flagd, actions.RevertToPreviousVersion, change)
	fmt.Println(err)
	// Output:
	// {"flags": {"pay": {"state": "ENABLED", "variants": {"on": true, "off": false}, "defaultVariant": "off"}}}
	// pay <nil>
	// the namespace has no previous version to revert to
}
