package hosted

import (
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/disk"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/names"
)

// List returns the id of every namespace, in order, even of one that [Find] cannot read.
// If a tenant's folder cannot be read, it returns the rest with an error.
func List(state *home.State) ([]string, error) { return listWhere(state, mayHave(settingsFile)) }

// Lost lists the repositories whose settings file is gone. They are not served.
func Lost(state *home.State) ([]string, error) {
	return listWhere(state, func(dir string) bool { return mayHave("HEAD")(dir) && !mayHave(settingsFile)(dir) })
}

func mayHave(name string) func(dir string) bool {
	return func(dir string) bool {
		_, err := os.Lstat(filepath.Join(dir, name))
		return !disk.Absent(err)
	}
}

func listWhere(state *home.State, keep func(dir string) bool) (ids []string, fault error) {
	tenants, fault := os.ReadDir(state.HostedDir())
	if disk.Absent(fault) {
		return nil, nil
	}
	for _, tenant := range tenants {
		if names.CheckHosted(tenant.Name()+"/any") != nil { // such as a volume's lost+found
			continue
		}
		dir := filepath.Join(state.HostedDir(), tenant.Name())
		entries, err := os.ReadDir(dir)
		if err != nil && !disk.Absent(err) {
			fault = errors.Join(fault, fmt.Errorf("cannot list the namespaces of %s: %w", tenant.Name(), err))
		}
		for _, entry := range entries {
			name, isRepository := strings.CutSuffix(entry.Name(), ".git")
			id, err := url.PathUnescape(tenant.Name() + "/" + name)
			if isRepository && err == nil && names.CheckHosted(id) == nil && keep(filepath.Join(dir, entry.Name())) {
				ids = append(ids, id)
			}
		}
	}
	return ids, fault
}
