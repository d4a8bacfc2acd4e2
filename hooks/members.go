package hooks

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/disk"
)

// Repositories that use a hooks folder outside their own git folder are
// listed in it, one file each, so that the last to leave removes the scripts.
const memberPrefix = ".gatekeeper-repo-"

func memberPath(hooks, root string) string {
	sum := sha256.Sum256([]byte(root))
	return filepath.Join(hooks, fmt.Sprintf("%s%x", memberPrefix, sum[:8]))
}

// otherMembers lists the other repositories that rely on the site's scripts.
// One that has vanished still counts: it may only have been renamed.
func (s site) otherMembers() ([]string, error) {
	entries, err := os.ReadDir(s.hooks)
	if err != nil {
		return nil, err
	}
	var others []string
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), memberPrefix) {
			continue
		}
		root, err := os.ReadFile(filepath.Join(s.hooks, entry.Name()))
		if err != nil {
			return nil, err
		}
		if string(root) != s.root {
			others = append(others, string(root))
		}
	}
	if owner := filepath.Dir(s.hooks); isOwnHooks(s.hooks) && owner != s.root && disk.Exists(filepath.Join(owner, recordName)) {
		others = append(others, owner)
	}
	return others, nil
}
