package diff_test

import (
	"fmt"
	"log"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/diff"
)

func Example() {
	before := fstest.MapFS{"cart.yaml": {Data: []byte("percent: 50\n")}, "pay.yaml": {Data: []byte("percent: 50\n")}}
	after := fstest.MapFS{"cart.yaml": {Data: []byte("percent: 50 # half\n")}, "pay.yaml": {Data: []byte("percent: 0\n")}}
	paths, err := diff.Paths(before, after)
	if err != nil {
		log.Fatal(err)
	}
	for _, path := range paths {
		file, err := diff.Describe(before, after, path)
		if err != nil {
			log.Fatal(err)
		}
		if file.SameMeaning() {
			fmt.Println(path, "means the same")
		}
		for _, c := range file.Changes {
			fmt.Printf("%s:%d: %s was %s, and is %s\n", c.File, c.Line, c.Field, c.Old, c.New)
		}
	}
	// Output:
	// cart.yaml means the same
	// pay.yaml:1: percent was 50, and is 0
}
