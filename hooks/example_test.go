package hooks_test

import (
	"fmt"
	"log"
	"strings"

	"github.com/gatekeeper/gatekeeper/hooks"
)

// A hook learns what is pushed from its input, and who pushes from its environment.
func Example() {
	stdin := strings.NewReader("0000000000000000000000000000000000000000 4b825dc642cb6eb9a060e54bf8d69288fbee4904 refs/heads/main\n")
	getenv := func(name string) string { return map[string]string{"GL_USER": "ada"}[name] } // os.Getenv in a real hook

	updates, err := hooks.ReadUpdates(stdin)
	if err != nil {
		log.Fatal(err)
	}
	who, err := hooks.Identify(hooks.Gitolite, getenv)
	if err != nil {
		log.Fatal(err)
	}
	if u := updates[0]; u.Old == "" {
		fmt.Printf("%s creates %s at %.7s\n", who.Account, u.Ref, u.New)
	}
	// Output: ada creates refs/heads/main at 4b825dc
}
