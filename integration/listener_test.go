package integration

import (
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"io"
	"mime/multipart"
	"net"
	"net/http"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

func TestServeTLS(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "curl")
	w := newWorld(t)
	public, private, err := ed25519.GenerateKey(nil)
	w.check(err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	template.Subject.CommonName = "127.0.0.1"
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	w.check(err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	w.check(err)
	w.write("cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})))
	w.write("key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	if r := w.run(".", "gatekeeper", "serve", "--listen", "127.0.0.1:0", "--tls-cert", "cert.pem"); r.status != 2 {
		t.Errorf("a certificate with no key: %s", r)
	}
	w.must(".", "gatekeeper", "namespace", "create", "acme/checkout")
	s := w.serve("--tls-cert", "cert.pem", "--tls-key", "key.pem")
	w.starter(s.checkout + "/manifest.git")
	w.as(w.person).must("work", "git", "-c", "http.sslCAInfo="+w.path("cert.pem"), "push", "origin", "main")
	if got := w.must(".", "curl", "-sS", "--cacert", "cert.pem", "--oauth2-bearer", w.person.Secret, s.checkout); !strings.Contains(got, `"version":1`) {
		t.Error(got)
	}
	w.expect(request("GET", strings.Replace(s.url, "https:", "http:", 1)+"/healthz", token{}, nil), 400)
}

func TestShutdownFinishesARequestUnderWay(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s := w.hosted()
	w.switchOff()
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	w.check(form.WriteField("archive", string(w.pack(w.files("work")))))
	w.check(form.WriteField("message", w.message("disable_flag")))
	w.check(form.Close())

	// With Expect the body is not read until the handler asks for it.
	pipe, feed := io.Pipe()
	req, err := http.NewRequest(http.MethodPut, s.checkout+"/manifest", pipe)
	w.check(err)
	req.Header = http.Header{"Authorization": {"Bearer " + w.agent.Secret}, "Content-Type": {form.FormDataContentType()}, "Expect": {"100-continue"}}
	status := make(chan string, 1)
	go func() {
		resp, err := (&http.Transport{ExpectContinueTimeout: time.Minute, DisableKeepAlives: true}).RoundTrip(req)
		if err != nil {
			status <- err.Error()
			return
		}
		defer resp.Body.Close()
		status <- resp.Status
	}()
	_, err = feed.Write(body.Next(100))
	w.check(err)
	w.check(s.cmd.Process.Signal(syscall.SIGTERM))
	w.eventually("the port to close", func() bool { return request("GET", s.url+"/healthz", token{}, nil).status == 0 })
	_, err = feed.Write(body.Bytes())
	w.check(err)
	w.check(feed.Close())
	if got, err := <-status, s.wait(); got != "200 OK" || err != nil {
		t.Fatalf("answer %s, exit %v\n%s", got, err, s.log())
	}
	// The event is stored, whether or not it left before the exit.
	w.must(".", "gatekeeper", "deliver")
	w.eventually("the event", func() bool { return len(w.receiver.events()) > 0 })
	if e := w.receiver.events()[0]; e.Type != "on_action" || e.Data.Version != 2 {
		t.Errorf("%+v", e)
	}
}
