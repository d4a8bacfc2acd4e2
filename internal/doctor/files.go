package doctor

import (
	"io/fs"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/disk"
	"github.com/gatekeeper/gatekeeper/internal/home"
)

// files finds what another user, most often root, has left in the home.
func (e *exam) files(h home.Home) {
	check := func(path string, access uint32) {
		if disk.Barred(string(h), path, access) {
			e.found(path, "give it to the home's owner with chown, and run gatekeeper only as that user",
				"the user that runs the hooks may not open it, which can stop pushes or events")
		}
	}
	for _, pattern := range []string{"deliver.*", home.DatabaseFile + "*", "locks", "locks/*", "repositories", "repositories/*/*.git"} {
		names, _ := fs.Glob(os.DirFS(string(h)), pattern) // the patterns are valid
		for _, name := range names {
			check(h.Path(name), disk.ReadWrite)
		}
	}
	config, _ := h.ReadConfig() // opening the home reports its faults
	read := map[string]bool{h.Path(home.ConfigFile): true}
	all := append(slices.Collect(maps.Values(config.Sources)), config.Database)
	for _, settings := range config.Channels {
		all = append(all, settings)
	}
	for _, settings := range all {
		for key, path := range settings {
			if strings.HasSuffix(key, "_file") {
				read[path] = true
			}
		}
	}
	for _, path := range slices.Sorted(maps.Keys(read)) {
		check(path, disk.Read)
	}
}
