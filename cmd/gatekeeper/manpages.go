//go:build manpages

package main

import (
	"log"
	"os"

	"github.com/spf13/cobra/doc"
)

// Built with this tag, the program only writes its man pages to a folder. The real binary is spared the libraries for that.
func init() {
	root := (&app{}).root(nil)
	root.DisableAutoGenTag = true
	header := &doc.GenManHeader{Section: "1", Source: "Gatekeeper " + release, Manual: "Gatekeeper Manual"}
	if err := doc.GenManTree(root, header, os.Args[1]); err != nil {
		log.Fatal(err)
	}
	os.Exit(0)
}
