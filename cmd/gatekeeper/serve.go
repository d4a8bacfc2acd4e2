package main

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"os"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/internal/server"
)

func (a *app) serveCommand() *cobra.Command {
	var o server.Options
	var listen, certFile, keyFile string
	var level slog.Level
	cmd := &cobra.Command{Use: "serve", Short: "Serve the hosted namespaces over HTTP, and deliver events", Args: cobra.NoArgs}
	f := cmd.Flags()
	f.StringVar(&listen, "listen", "127.0.0.1:8080", "`address` to listen on")
	f.StringVar(&certFile, "tls-cert", "", "`file` with the certificate chain, in PEM")
	f.StringVar(&keyFile, "tls-key", "", "`file` with its key")
	f.IntVar(&o.RateLimit, "rate-limit", server.DefaultRateLimit, "`requests` a minute for each token; 0 for no limit")
	f.TextVar(&level, "log-level", slog.LevelInfo, "`level` of the JSON log on standard error: debug, info, warn or error")
	cmd.MarkFlagsRequiredTogether("tls-cert", "tls-key")
	cmd.RunE = a.withState(func(ctx context.Context, state *home.State, _ []string) (err error) {
		if o.RateLimit < 0 {
			return usagef("--rate-limit must not be negative")
		}
		var certificate *tls.Certificate
		if certFile != "" {
			pair, err := tls.LoadX509KeyPair(certFile, keyFile)
			if certificate = &pair; err != nil {
				return usage(err)
			}
		}
		o.State, o.Log = state, slog.New(slog.NewJSONHandler(safetext.JSONWriter{To: a.stderr}, &slog.HandlerOptions{Level: level}))
		if o.Binary, err = os.Executable(); err != nil {
			return err
		}
		ctx, stop := untilSignal(ctx)
		defer stop()
		context.AfterFunc(ctx, stop) // so that a second signal ends us at once
		listener, err := net.Listen("tcp", listen)
		if err != nil {
			return usage(err)
		}
		if certificate == nil && !listener.Addr().(*net.TCPAddr).IP.IsLoopback() {
			o.Log.Warn("tokens will cross the network in the clear; pass --tls-cert, or put a TLS proxy in front")
		}
		for _, warning := range state.Config.Warnings {
			o.Log.Warn("the config has a fault", "fault", warning)
		}
		s := server.New(o)
		// Go makes a goroutine that wakes queue behind the busy ones, and a rollback wakes often. The kernel lets it in sooner.
		if os.Getenv("GOMAXPROCS") == "" {
			runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + 4)
		}
		return s.Run(ctx, listener, certificate)
	})
	return cmd
}
