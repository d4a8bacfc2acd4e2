// App is a shop that serves simulated customers. It polls its flags from Gatekeeper,
// and counts its requests and errors by flag and variant for Prometheus.
//
//	GET /metrics          the counters
//	POST /fault/release   the code behind checkout-redesign fails 30% of its requests
//	POST /fault/outage    30% of all requests fail, whatever their flags
//	POST /fault/none      all is well again
//	POST /slack           prints a message, in Slack's place
package main

import (
	"encoding/json"
	"fmt"
	"log"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"sync"
	"time"
)

type labels struct{ flag, variant string }

type shop struct {
	mu               sync.Mutex
	flags            map[string]flag
	fault            string
	requests, errors map[labels]int
}

func main() {
	log.SetFlags(0)
	source := flagSource{url: os.Getenv("FLAGS_URL"), token: os.Getenv("FLAGS_TOKEN")}
	if err := source.poll(); err != nil {
		log.Fatalf("cannot read the flags at FLAGS_URL with FLAGS_TOKEN: %v", err)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	s := &shop{flags: source.flags, requests: map[labels]int{}, errors: map[labels]int{}}
	go s.follow(&source)
	go s.simulate()
	http.HandleFunc("GET /metrics", s.metrics)
	http.HandleFunc("POST /slack", slack)
	for _, fault := range []string{"release", "outage", "none"} {
		http.HandleFunc("POST /fault/"+fault, func(http.ResponseWriter, *http.Request) {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.fault = fault
		})
	}
	log.Print("Listening on ", listener.Addr())
	log.Fatal(http.Serve(listener, nil))
}

// follow keeps the last flags that it got while the server is away.
func (s *shop) follow(source *flagSource) {
	for range time.Tick(time.Second) {
		if err := source.poll(); err != nil {
			log.Print("cannot read the flags: ", err)
		}
		s.mu.Lock()
		s.flags = source.flags
		s.mu.Unlock()
	}
}

// simulate serves 10,000 requests a second, so that seconds give as many samples as minutes do in a real shop.
func (s *shop) simulate() {
	for range time.Tick(100 * time.Millisecond) {
		s.mu.Lock()
		for range 1000 {
			s.serve()
		}
		s.mu.Unlock()
	}
}

// serve counts one request under each flag that it met.
func (s *shop) serve() {
	met, risk := make([]labels, 0, 8), 0.01
	for key, f := range s.flags {
		l := labels{key, f.evaluate()}
		if met = append(met, l); s.fault == "outage" || s.fault == "release" && l == (labels{"checkout-redesign", "on"}) {
			risk = 0.3
		}
	}
	failed := rand.Float64() < risk
	for _, l := range met {
		if s.requests[l]++; failed {
			s.errors[l]++
		}
	}
}

// metrics lists every variant, so that its counters start at zero. A variant with
// no error series has no error ratio, and nothing could be compared with it.
func (s *shop) metrics(w http.ResponseWriter, _ *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	w.Header().Set("Content-Type", "text/plain; version=0.0.4")
	for name, counts := range map[string]map[labels]int{"shop_requests_total": s.requests, "shop_errors_total": s.errors} {
		fmt.Fprintf(w, "# TYPE %s counter\n", name)
		for key, f := range s.flags {
			for variant := range f.Variants {
				fmt.Fprintf(w, "%s{flag=%q,variant=%q} %d\n", name, key, variant, counts[labels{key, variant}])
			}
		}
	}
}

func slack(w http.ResponseWriter, r *http.Request) {
	var message struct{ Text string }
	if err := json.NewDecoder(r.Body).Decode(&message); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	log.Print("Slack: ", message.Text)
}
