package server

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/outbox"
)

const (
	readyTimeout = 3 * time.Second
	// drainTime is how long requests under way may take once we are told to stop.
	drainTime = 30 * time.Second
)

// Run serves until ctx ends, and then lets the requests under way finish.
func (s *Server) Run(ctx context.Context, listener net.Listener, certificate *tls.Certificate) error {
	server := &http.Server{
		Handler: s, ErrorLog: slog.NewLogLogger(s.Log.Handler(), slog.LevelWarn), MaxHeaderBytes: 64 << 10,
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: 5 * time.Minute, WriteTimeout: 10 * time.Minute, IdleTimeout: 2 * time.Minute,
	}
	scheme := "http"
	if certificate != nil {
		scheme, listener = "https", tls.NewListener(listener, &tls.Config{Certificates: []tls.Certificate{*certificate}, MinVersion: tls.VersionTLS12})
	}
	// The background outlives ctx, to send the events of the last requests.
	background, stop := context.WithCancel(context.WithoutCancel(ctx))
	var wg sync.WaitGroup
	defer wg.Wait()
	defer stop()
	s.repair(background) // before the first request, so that no reader sees an old version
	wg.Go(func() { outbox.Sender{State: s.State, Log: s.Log}.Serve(background) })
	wg.Go(func() { every(background, 2*time.Second, s.repair) })
	wg.Go(func() { s.pollAll(background, &wg) })
	wg.Go(func() { every(background, time.Second, func(ctx context.Context) { s.alerts.Resume(ctx, &wg) }) })
	wg.Go(func() { s.prune(background); every(background, time.Hour, s.prune) })
	wg.Go(func() { every(background, 5*time.Minute, s.tidy) })

	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	s.Log.Info("listening", "url", scheme+"://"+listener.Addr().String(), "home", s.State.Home)
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	s.Log.Info("stopping")
	drain, cancel := context.WithTimeout(background, drainTime)
	defer cancel()
	if err := server.Shutdown(drain); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return server.Close()
}
