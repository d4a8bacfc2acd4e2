package webhook

import (
	"cmp"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/secret"
)

// Settings are the keys of one channel in the config. Each secret may instead
// be named by KEY_env, a variable, or KEY_file, a file.
type Settings map[string]string

// check rejects unknown keys.
func (s Settings) check(k kind) error {
	known := append([]string{"ca_file"}, k.plain...)
	for _, key := range append([]string{"proxy"}, k.secrets...) {
		forms := []string{key, key + "_env", key + "_file"}
		known = append(known, forms...)
		if given := slices.DeleteFunc(forms, func(form string) bool { return s[form] == "" }); len(given) > 1 {
			return fmt.Errorf("set only one of %s", strings.Join(given, " and "))
		}
	}
	for _, key := range slices.Sorted(maps.Keys(s)) {
		if !slices.Contains(known, key) {
			return fmt.Errorf("unknown key %q%s", key, doc.Suggest(key, known...))
		}
	}
	return nil
}

// A reader resolves settings and keeps the first fault.
type reader struct {
	settings Settings
	err      error
}

func (r *reader) failf(format string, args ...any) {
	r.err = cmp.Or(r.err, fmt.Errorf(format, args...))
}

// secret returns a key's value from whichever form is set, or "".
func (r *reader) secret(key string) string {
	value, err := secret.Read(key, r.settings[key], r.settings[key+"_env"], r.settings[key+"_file"])
	r.err = cmp.Or(r.err, err)
	return value
}

func (r *reader) required(key string) string {
	value := r.secret(key)
	if value == "" {
		r.failf("%s is required (or %[1]s_env, or %[1]s_file)", key)
	}
	return value
}

func (r *reader) address(key, fallback string) string {
	value := cmp.Or(r.secret(key), fallback)
	if value == "" {
		return r.required(key)
	}
	r.parseURL(key, value)
	return value
}

// parseURL never quotes the address, because it may be a credential.
func (r *reader) parseURL(key, address string) *url.URL {
	u, err := url.Parse(address)
	if err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
		r.failf("%s must be an http:// or https:// address", key)
	}
	return u
}
