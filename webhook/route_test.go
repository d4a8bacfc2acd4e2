package webhook

import (
	"encoding/base64"
	"encoding/pem"
	"io"
	"log"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
)

// tunnel is a proxy that wants a password, and connects to one address alone.
func tunnel(target string, used *atomic.Int64) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		credentials := "Basic " + base64.StdEncoding.EncodeToString([]byte("me:right"))
		if r.Method != http.MethodConnect || r.Host != target || r.Header.Get("Proxy-Authorization") != credentials {
			w.WriteHeader(http.StatusProxyAuthRequired)
			return
		}
		far, err := net.Dial("tcp", target)
		if err != nil {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		defer far.Close()
		near, _, err := http.NewResponseController(w).Hijack()
		if err != nil {
			return
		}
		defer near.Close()
		used.Add(1)
		_, _ = io.WriteString(near, "HTTP/1.1 200 OK\r\n\r\n")
		go func() { _, _ = io.Copy(far, near) }()
		_, _ = io.Copy(near, far)
	}
}

func TestAPrivateAuthorityAndAProxy(t *testing.T) {
	for name, s := range services {
		receiver := httptest.NewUnstartedServer(says(http.StatusOK, s.success))
		receiver.Config.ErrorLog = log.New(io.Discard, "", 0)
		receiver.StartTLS()
		defer receiver.Close()
		var used atomic.Int64
		handler := tunnel(receiver.Listener.Addr().String(), &used)
		proxy, tlsProxy := httptest.NewServer(handler), httptest.NewTLSServer(handler)
		defer proxy.Close()
		defer tlsProxy.Close()
		as := func(proxy *httptest.Server, password string) string {
			return strings.Replace(proxy.URL, "//", "//me:"+password+"@", 1)
		}
		ca := filepath.Join(t.TempDir(), "ca.pem")
		if err := os.WriteFile(ca, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: receiver.Certificate().Raw}), 0o600); err != nil {
			t.Fatal(err)
		}
		for _, c := range []struct {
			ca, proxy, fault string
			tunnels          int64
		}{
			{"", "", "certificate", 0},
			{ca, "", "", 0},
			{ca, as(proxy, "right"), "", 1},
			{ca, as(tlsProxy, "right"), "", 1},
			{"", as(proxy, "right"), "certificate", 1},
			{ca, as(proxy, "wrong"), "Proxy Authentication Required", 0},
		} {
			settings := Settings{"url": receiver.URL, "ca_file": c.ca, "proxy": c.proxy}
			maps.Copy(settings, s.settings)
			channel, err := Open(s.channel, settings)
			if err != nil {
				t.Fatal(err)
			}
			err = channel.Send(t.Context(), sample(t, OnBlock, "", 1))
			if tunnels := used.Swap(0); tunnels != c.tunnels || (err == nil) != (c.fault == "") ||
				err != nil && (!strings.Contains(err.Error(), c.fault) || strings.Contains(err.Error(), "me:")) {
				t.Errorf("%s, %+v: %d tunnels, error %v", name, c, tunnels, err)
			}
		}
	}
}
