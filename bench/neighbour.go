package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/archive"
)

var loadNames = flag.String("tenant-loads", "", "a `pattern` for the loads that the part tenant tries")

// neighbour times rollbacks while another tenant sends one kind of costly request, and reports the worst kind.
func (l *lab) neighbour() {
	server, _, stop := l.serve()
	loads, src := l.costlyLoads(server), l.generate(shape{flags: 100})
	loads = slices.DeleteFunc(loads, func(c costly) bool { return !regexp.MustCompile(*loadNames).MatchString(c.name) })
	var victims []string
	for range loads {
		victims = append(victims, l.hostedCopy(server, src), l.hostedCopy(server, src))
	}
	stop()
	ways := []string{"POST /actions", "an agent's upload"}
	worst, from := make([]float64, len(ways)), make([]string, len(ways))
	for i, load := range loads {
		idle, busy := l.beside(load, src, strings.TrimPrefix(victims[2*i], server), strings.TrimPrefix(victims[2*i+1], server))
		for way := range ways {
			ratio, text := float64(busy[way])/float64(idle[way]), fmt.Sprintf("%s: %s against %s", load.name, ms(busy[way]), ms(idle[way]))
			log.Printf("  %.1fx for %s, beside %s", ratio, ways[way], text)
			if ratio > worst[way] {
				worst[way], from[way] = ratio, text
			}
		}
	}
	for way, name := range ways {
		l.row(name+" beside another tenant's load, against idle", fmt.Sprintf("%.2fx", worst[way]), "5x", "the worst of %d is %s", len(loads), from[way])
	}
}

// beside starts a server for the one load, so that it has no work left from another.
func (l *lab) beside(load costly, src *source, actions, uploads string) (idle, busy []time.Duration) {
	server, _, stop := l.serve()
	defer stop()
	rollbacks := []func() time.Duration{l.byAction(server+actions, src), l.byUpload(server+uploads, src)}
	syscall.Sync()
	idle = medians(rollbacks)
	defer load.start(server)()
	return idle, medians(rollbacks)
}

// medians takes turns, and gives up on more samples once they are slow.
func medians(rollbacks []func() time.Duration) (each []time.Duration) {
	took, start := make([][]time.Duration, len(rollbacks)), time.Now()
	for round := 0; round < min(*runs, 7) && time.Since(start) < 5*time.Second; round++ {
		for i, rollback := range rollbacks {
			took[i] = append(took[i], rollback())
			time.Sleep(10 * time.Millisecond)
		}
	}
	for _, samples := range took {
		each = append(each, quantile(samples, 0.5))
	}
	return each
}

func (l *lab) byAction(url string, src *source) func() time.Duration {
	base, flag := l.run(nil, "git", "-C", src.dir, "rev-parse", "base"), 0
	return func() time.Duration {
		flag++
		body := fmt.Sprintf(`{"action": "disable_flag", "key": "flag-%d", "environment": "production", "finding": %s}`, flag, envelope(base))
		return timed(func() { l.landBy(url+"/actions", body) })
	}
}

func (l *lab) byUpload(url string, src *source) func() time.Duration {
	base, flag, files := l.run(nil, "git", "-C", src.dir, "rev-parse", "base"), 0, l.firstFiles(src.shape)
	return func() time.Duration {
		flag++
		files[flagPath(flag)] = exdFlag(flag, "off", 0)
		upload, client := api.Upload{Archive: packed(files), Message: cite("disable_flag", base)}, api.Client{URL: url, Token: l.agent.Secret}
		return timed(func() { _, err := client.Upload(context.Background(), upload); check(err) })
	}
}

func packed(files map[string]string) []byte {
	contents := map[string][]byte{}
	for name, content := range files {
		contents[name] = []byte(content)
	}
	data, err := archive.Write(contents)
	check(err)
	return data
}

// start has each client send with no pause, and returns at the first answer. Its end checks the answers.
func (c costly) start(server string) (end func()) {
	ctx, cancel := context.WithCancel(context.Background())
	client, answers := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: clients}}, map[int]int{}
	var mu sync.Mutex
	var wg sync.WaitGroup
	answered, first := context.WithTimeout(ctx, 2*time.Minute)
	defer first()
	for i := range clients {
		wg.Go(func() {
			for ctx.Err() == nil {
				response, err := client.Do(c.request(server, i).WithContext(ctx))
				if err != nil {
					continue
				}
				_, _ = io.Copy(io.Discard, response.Body)
				response.Body.Close()
				mu.Lock()
				answers[response.StatusCode]++
				mu.Unlock()
				first()
			}
		})
	}
	if time.Sleep(300 * time.Millisecond); c.statuses == nil {
		time.Sleep(2 * time.Second)
		first()
	}
	if <-answered.Done(); errors.Is(answered.Err(), context.DeadlineExceeded) {
		check(fmt.Errorf("%s got no answer", c.name))
	}
	return func() {
		cancel()
		wg.Wait()
		client.CloseIdleConnections()
		for status := range answers {
			if !slices.Contains(c.statuses, status) && (c.statuses != nil || status != http.StatusOK) {
				check(fmt.Errorf("%s got the answers %v, so it was not the load that it claims", c.name, answers))
			}
		}
	}
}
