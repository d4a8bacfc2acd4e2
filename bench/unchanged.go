package main

import (
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// unchanged compares the rate of polls that are answered 304 with that of /healthz. Each runs alone, in short turns.
func (l *lab) unchanged() {
	server, _, stop := l.serve()
	defer stop()
	client := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: clients}}
	defer client.CloseIdleConnections()
	routes := []string{"/manifest", "/manifest/files/flags.flagd.json"}
	src, polls := l.generate(shape{flags: 100, flagd: true}), make([][]*http.Request, len(routes))
	// No two clients share a namespace or a token, so none gains from another's request.
	for range clients {
		url, reader := l.hostedCopy(server, src), l.token("read")
		for i, route := range routes {
			poll := newRequest(http.MethodGet, url+route, reader, nil)
			poll.Header.Set("If-None-Match", expect(client, poll, http.StatusOK).Get("ETag"))
			polls[i] = append(polls[i], poll)
		}
	}
	health := slices.Repeat([]*http.Request{newRequest(http.MethodGet, server+"/healthz", token{}, nil)}, clients)
	healthy, polled := []time.Duration{}, make([][]time.Duration, len(routes))
	for range *runs {
		healthy = append(healthy, pace(client, health, http.StatusOK))
		for i := range routes {
			polled[i] = append(polled[i], pace(client, polls[i], http.StatusNotModified))
		}
	}
	for i, route := range routes {
		fast, slow := quantile(healthy, 0.5), quantile(polled[i], 0.5)
		l.row("rate of 304 for "+route+", against /healthz", times(fast, slow), "0.5x", "%d/s against %d/s", time.Second/slow, time.Second/fast)
	}
}

// pace repeats each request with no pause, and returns the time for each answer.
func pace(client *http.Client, requests []*http.Request, status int) time.Duration {
	var answers atomic.Int64
	var wg sync.WaitGroup
	start := time.Now()
	for _, request := range requests {
		wg.Go(func() {
			for ok := true; ok; ok = time.Since(start) < 300*time.Millisecond {
				expect(client, request, status)
				answers.Add(1)
			}
		})
	}
	wg.Wait()
	return time.Since(start) / time.Duration(answers.Load())
}

func newRequest(method, url string, as token, body io.Reader) *http.Request {
	request, err := http.NewRequest(method, url, body)
	if check(err); as.Secret != "" {
		request.Header.Set("Authorization", "Bearer "+as.Secret)
	}
	return request
}

func expect(client *http.Client, request *http.Request, status int) http.Header {
	response, err := client.Do(request)
	check(err)
	defer response.Body.Close()
	_, err = io.Copy(io.Discard, response.Body)
	if check(err); response.StatusCode != status {
		check(fmt.Errorf("%s answered %s", request.URL, response.Status))
	}
	return response.Header
}
