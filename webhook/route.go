package webhook

import (
	"crypto/tls"
	"crypto/x509"
	"net/http"
	"os"
)

// A route is the way to a receiver: through which proxy, and trusting whom.
type route struct{ client *http.Client }

// route reads the settings that every kind of channel has.
func (r *reader) route() route {
	// A channel is opened for one attempt, so a connection that was kept would leak.
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, ForceAttemptHTTP2: true, DisableKeepAlives: true}
	if address := r.secret("proxy"); address != "" {
		transport.Proxy = http.ProxyURL(r.parseURL("proxy", address))
	}
	if file := r.settings["ca_file"]; file != "" {
		transport.TLSClientConfig = &tls.Config{RootCAs: r.roots(file)}
	}
	// No redirect is followed: only the config chooses addresses.
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return route{&http.Client{Transport: transport, CheckRedirect: stay}}
}

// roots returns the system's authorities and those in a file.
func (r *reader) roots(file string) *x509.CertPool {
	pool, err := x509.SystemCertPool()
	if err != nil {
		pool = x509.NewCertPool()
	}
	if pem, err := os.ReadFile(file); err != nil {
		r.failf("ca_file: %w", err)
	} else if !pool.AppendCertsFromPEM(pem) {
		r.failf("ca_file: %s has no certificate in PEM form", file)
	}
	return pool
}
