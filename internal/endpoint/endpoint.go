// Package endpoint reads the config's settings for an outside service, such as a
// channel or a metrics source, and makes the HTTP client that reaches it.
package endpoint

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/secret"
)

// A Reader resolves settings and keeps the first fault in Err. Each secret may
// instead be named by KEY_env, a variable, or KEY_file, a file.
type Reader struct {
	Settings map[string]string
	Err      error
}

// Check rejects any key but these, proxy and ca_file.
func (r *Reader) Check(secrets, plain []string) error {
	known := append([]string{"ca_file"}, plain...)
	for _, key := range append([]string{"proxy"}, secrets...) {
		forms := []string{key, key + "_env", key + "_file"}
		known = append(known, forms...)
		if given := slices.DeleteFunc(forms, func(form string) bool { return r.Settings[form] == "" }); len(given) > 1 {
			return fmt.Errorf("set only one of %s", strings.Join(given, " and "))
		}
	}
	for _, key := range slices.Sorted(maps.Keys(r.Settings)) {
		if !slices.Contains(known, key) {
			return fmt.Errorf("unknown key %q%s", key, doc.Suggest(key, known...))
		}
	}
	return nil
}

// Failf notes a fault.
func (r *Reader) Failf(format string, args ...any) {
	r.Err = cmp.Or(r.Err, fmt.Errorf(format, args...))
}

// Secret returns a key's value from whichever form is set, or "".
func (r *Reader) Secret(key string) string {
	value, err := secret.Read(key, r.Settings[key], r.Settings[key+"_env"], r.Settings[key+"_file"])
	r.Err = cmp.Or(r.Err, err)
	return value
}

// Required is Secret for a key that must be set.
func (r *Reader) Required(key string) string {
	value := r.Secret(key)
	if value == "" {
		r.Failf("%s is required (or %[1]s_env, or %[1]s_file)", key)
	}
	return value
}

// Address reads a URL, which is required if there is no fallback.
func (r *Reader) Address(key, fallback string) string {
	value := cmp.Or(r.Secret(key), fallback)
	if value == "" {
		return r.Required(key)
	}
	r.parseURL(key, value)
	return value
}

// parseURL never quotes the address, because it may be a credential.
func (r *Reader) parseURL(key, address string) *url.URL {
	u, err := url.Parse(address)
	if err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
		r.Failf("%s must be an http:// or https:// address", key)
	}
	return u
}

// Client reads proxy and ca_file.
func (r *Reader) Client() *http.Client {
	// A service is opened for one attempt, so a connection that was kept would leak.
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, ForceAttemptHTTP2: true, DisableKeepAlives: true}
	if address := r.Secret("proxy"); address != "" {
		transport.Proxy = http.ProxyURL(r.parseURL("proxy", address))
	}
	if file := r.Settings["ca_file"]; file != "" {
		transport.TLSClientConfig = &tls.Config{RootCAs: r.roots(file)}
	}
	// No redirect is followed: only the config chooses addresses.
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &http.Client{Transport: transport, CheckRedirect: stay}
}

// roots returns the system's authorities and those in a file.
func (r *Reader) roots(file string) *x509.CertPool {
	pool, err := x509.SystemCertPool()
	if err != nil {
		pool = x509.NewCertPool()
	}
	if pem, err := os.ReadFile(file); err != nil {
		r.Failf("ca_file: %w", err)
	} else if !pool.AppendCertsFromPEM(pem) {
		r.Failf("ca_file: %s has no certificate in PEM form", file)
	}
	return pool
}

// WithoutAddress drops the URL that net/http puts in its errors.
func WithoutAddress(err error) error {
	if e, ok := errors.AsType[*url.Error](err); ok {
		return e.Err
	}
	return err
}
