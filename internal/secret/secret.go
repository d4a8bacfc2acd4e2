// Package secret reads a value that may be given directly, or named by a
// variable or a file.
package secret

import (
	"fmt"
	"os"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// Read returns key's value from whichever form is set, or "" if none is. No
// error has the value in it.
func Read(key, value, variable, file string) (string, error) {
	if variable != "" {
		if value = os.Getenv(variable); strings.TrimSpace(value) == "" {
			return "", fmt.Errorf("%s_env names %s, which is not set for this process", key, variable)
		}
	}
	if file != "" {
		data, err := os.ReadFile(file)
		if err == nil {
			data, err = doc.Text(data)
		}
		if err != nil {
			return "", fmt.Errorf("%s_file: %w", key, err)
		}
		if value = string(data); strings.TrimSpace(value) == "" {
			return "", fmt.Errorf("%s_file: %s is empty", key, file)
		}
	}
	return strings.TrimSpace(value), nil
}
