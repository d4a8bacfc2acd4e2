package hooks

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/disk"
)

const bundledBinary = "gatekeeper"

// placeBinary returns the path that the hooks should run. Links in it are
// kept: a package manager moves their target on upgrade.
func (e *edit) placeBinary(s site, binary, home string) (string, error) {
	if !isExecutable(binary) {
		return "", fmt.Errorf("the binary %q is missing or not executable", binary)
	}
	lasting := filepath.Join(s.root, bundledBinary)
	if s.source != GitHub {
		link := filepath.Join(realPath(filepath.Dir(binary)), filepath.Base(binary))
		if !isTemporary(realPath(binary), realPath(home)) && !isTemporary(link, realPath(home)) {
			return filepath.Abs(binary)
		}
		e.mkdir(home, 0o700)
		lasting = filepath.Join(home, "bin", bundledBinary)
		e.note(fmt.Sprintf("%s is in a temporary folder, so the hooks run a copy: %s", binary, lasting))
	}
	data, err := os.ReadFile(binary)
	if err != nil {
		return "", err
	}
	e.write(lasting, data, 0o755)
	return lasting, nil
}

func isTemporary(binary, home string) bool {
	for part := range strings.SplitSeq(filepath.Dir(binary), string(filepath.Separator)) {
		if strings.TrimRight(part, "0123456789") == "go-build" {
			return true
		}
	}
	if cache := os.Getenv("GOCACHE"); cache != "" && disk.Inside(realPath(cache), binary) {
		return true
	}
	tmp := realPath(os.TempDir())
	return disk.Inside(tmp, binary) && !disk.Inside(tmp, home)
}
