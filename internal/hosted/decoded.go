package hosted

import (
	"bytes"
	"maps"
	"os"
	"slices"
	"sync"
	"syscall"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// decoded spares each poll the parsing of its namespace's settings. The file is still
// read every time: its size and time could hide a change, above all on a shared volume.
var decoded sync.Map // a *decodedSettings, by the file's path

type decodedSettings struct {
	text     []byte
	settings Settings
}

// decodeSettings returns settings that the caller may change.
func decodeSettings(file string, text []byte) (Settings, error) {
	if known, ok := decoded.Load(file); ok && bytes.Equal(known.(*decodedSettings).text, text) {
		return known.(*decodedSettings).settings.clone(), nil
	}
	var s Settings
	if err := doc.DecodeSettings(text, &s, &s.Version, settingsFormat); err != nil {
		return s, err
	}
	decoded.Store(file, &decodedSettings{text, s})
	return s.clone(), nil
}

// readSmall is os.ReadFile with half the system calls.
func readSmall(file string) ([]byte, error) {
	fd, err := syscall.Open(file, syscall.O_RDONLY|syscall.O_CLOEXEC, 0)
	if err == nil {
		defer syscall.Close(fd)
		text := make([]byte, 1<<10)
		if n, err := syscall.Read(fd, text); err == nil && n < len(text) {
			if more, err := syscall.Read(fd, text[n:]); err == nil && more == 0 {
				return text[:n], nil
			}
		}
	}
	return os.ReadFile(file) // it is longer, or the error needs its words
}

func (s Settings) clone() Settings {
	s.ManifestGlobs, s.PolicyEditors = slices.Clone(s.ManifestGlobs), slices.Clone(s.PolicyEditors)
	s.Environments, s.Accounts = maps.Clone(s.Environments), maps.Clone(s.Accounts)
	if s.Upstream != nil {
		s.Upstream = new(*s.Upstream)
	}
	return s
}
