// Package secret reads secrets from where the operator put them, and keeps them out of messages.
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

// Prefix starts every token's secret, so that a leaked one can be spotted.
const Prefix = "gks_"

// Hide blanks any token's secret in a text, for a user who gave one by mistake.
func Hide(text string) string {
	parts := strings.Split(text, Prefix)
	for i := 1; i < len(parts); i++ {
		parts[i] = "..." + strings.TrimLeft(parts[i], "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789")
	}
	return strings.Join(parts, Prefix)
}
