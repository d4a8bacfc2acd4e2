package home

import (
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/measure"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/policies"
	"github.com/gatekeeper/gatekeeper/webhook"
)

// ConfigFile is the config's name in the home. It is optional.
const ConfigFile = "gatekeeper.toml"

// Unrouted stands in OnBlock while [notifications] has a fault. Events wait on
// it, and go to the real channels once the fault is mended.
const Unrouted = "config:on_block"

// Config is what the operator sets for every repository of a home.
type Config struct {
	// PolicyEditors, if any, are the only tokens that may change policies.
	PolicyEditors []string
	// OnBlock gets the refusals that no policy names a channel for.
	OnBlock    []string
	Channels   map[string]webhook.Settings
	Sources    measure.Sources
	Thresholds policies.Thresholds
	// Database has the one form of database_url that is set, and is nil for SQLite.
	Database  map[string]string
	HostedDir string
	Retention time.Duration
	// PublicURL is where people reach the server, or "". PublicOrigin is that without a proxy's path prefix.
	PublicURL, PublicOrigin string
	// Warnings are the faults that cannot loosen a decision. Such a key is left unset.
	Warnings []string

	// storeKnown means that no fault leaves a doubt about which database is meant.
	storeKnown bool
}

// ReadConfig reads the config. A fault that could loosen a decision is an error, and any other a warning.
func (h Home) ReadConfig() (Config, error) {
	file := h.Path(ConfigFile)
	data, err := os.ReadFile(file)
	if errors.Is(err, fs.ErrNotExist) {
		return Config{}, nil
	} else if err != nil {
		return Config{}, err
	}
	root, err := doc.ParseTOML(data)
	if err != nil {
		// A NUL means another encoding, in which the word would not be found.
		return Config{storeKnown: !namesDatabase.Match(data) && !slices.Contains(data, 0)}, fmt.Errorf("%s: %w", file, err)
	}
	c := configParser{home: h}
	config := c.config(root)
	for _, e := range c.mild.Errors {
		config.Warnings = append(config.Warnings, decision.Place(ConfigFile, e.Line)+": "+e.Message)
	}
	var faults []error
	for _, e := range c.strict.Errors {
		faults = append(faults, fmt.Errorf("%s: %s", decision.Place(file, e.Line), e.Message))
	}
	config.Thresholds, err = policies.ParseThresholds(data, "thresholds")
	return config, errors.Join(append(faults, err)...)
}

type configParser struct {
	// strict gets the faults that block pushes, and mild the warnings.
	strict, mild doc.Checker
	home         Home

	unsureOfStore, unsureOfOnBlock bool
}

func (c *configParser) config(root *doc.Node) Config {
	c.keys(root)
	c.strict.Field(root, "thresholds", doc.Map)
	config := Config{
		PolicyEditors: c.strict.Strings(root, "policy_editors", nil),
		OnBlock:       c.onBlock(root),
		Channels:      services[webhook.Settings](c, root, "channel"),
		Sources:       services[map[string]string](c, root, "source"),
		Database:      c.database(root),
		Retention:     c.retention(root),
	}
	config.PublicURL, config.PublicOrigin = c.publicURL(root)
	if dir := c.strict.String(root, "repositories_dir"); dir != "" {
		config.HostedDir = c.path(dir)
	}
	if editors := root.Get("policy_editors"); editors.Is(doc.List) && len(editors.Items) == 0 {
		c.strict.Failf(editors, "policy_editors is empty; name a token, or remove the key to let every writer edit policies")
	}
	config.storeKnown = !c.unsureOfStore
	return config
}

// retention is none after a fault, so that nothing is deleted on a guess.
func (c *configParser) retention(root *doc.Node) time.Duration {
	faults := len(c.mild.Errors)
	if d := c.mild.Duration(root, "retention"); len(c.mild.Errors) == faults {
		return d
	}
	return 0
}

func (c *configParser) onBlock(root *doc.Node) []string {
	faults := len(c.mild.Errors)
	notifications := c.mild.Field(root, "notifications", doc.Map)
	c.mild.Only(notifications, "on_block")
	channels := c.mild.Strings(notifications, "on_block", names.CheckChannel)
	if c.unsureOfOnBlock || len(c.mild.Errors) > faults {
		return append(channels, Unrouted)
	}
	return channels
}

// services reads the channels or the sources, and leaves out one that is not a table of strings.
// It quotes no value, as most are secrets. A service's keys are checked when it is opened.
func services[S ~map[string]string](c *configParser, root *doc.Node, what string) map[string]S {
	table := root.Get(what + "s")
	if table != nil && !table.Is(doc.Map) {
		c.mild.Failf(table, "%ss must be a table, not %s", what, table.Kind)
	}
	all := map[string]S{}
	for name, service := range table.Fields {
		faults, settings := len(c.mild.Errors), S{}
		if !service.Is(doc.Map) {
			c.mild.Failf(service, "%s %q must be a table, not %s", what, name, service.Kind)
		}
		if err := names.CheckSource(name); what == "source" && err != nil {
			c.mild.Failf(service, "a source's name must be \"prometheus:\" and a short name with no spaces")
		}
		for key, value := range service.Fields {
			if what != "source" || key != "headers" || !value.Is(doc.Map) {
				settings[key] = c.setting(&c.mild, key, value)
				continue
			}
			for header, value := range value.Fields {
				settings[measure.HeaderPrefix+header] = c.setting(&c.mild, header, value)
			}
		}
		if len(c.mild.Errors) == faults {
			all[name] = settings
		}
	}
	return all
}

// publicURL writes the origin as a browser's Origin header would.
func (c *configParser) publicURL(root *doc.Node) (address, origin string) {
	text := c.mild.String(root, "public_url")
	if text == "" {
		return "", ""
	}
	scheme, rest, _ := strings.Cut(text, "://")
	host, _, _ := strings.Cut(rest, "/")
	origin, prefix := strings.ToLower(scheme+"://"+host), strings.TrimSuffix(rest[len(host):], "/")
	u, err := url.Parse(origin)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" ||
		strings.Trim(strings.ToLower(host), "abcdefghijklmnopqrstuvwxyz0123456789._-:[]") != "" ||
		!names.IsURLPrefix(prefix) || strings.HasSuffix(prefix, "/ui") {
		c.mild.Failf(root.Get("public_url"),
			"public_url must be http:// or https://, a host, and any proxy's path prefix, without /ui, not %.100q", text)
		return "", ""
	}
	origin = strings.TrimSuffix(origin, map[string]string{"http": ":80", "https": ":443"}[u.Scheme])
	return origin + prefix, origin
}

func (c *configParser) setting(checker *doc.Checker, key string, value *doc.Node) string {
	if !value.Is(doc.String) {
		checker.Failf(value, "%s must be a string, not %s", key, value.Kind)
	} else if strings.HasSuffix(key, "_file") && value.Text != "" {
		return c.path(value.Text)
	}
	return value.Str()
}

func (c *configParser) path(name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return c.home.Path(name)
}

func (c *configParser) database(root *doc.Node) (form map[string]string) {
	for key, value := range root.Fields {
		if !strings.HasPrefix(key, "database_url") {
			continue
		}
		text := c.setting(&c.strict, key, value)
		if form != nil || text == "" || key == "database_url" && !strings.HasPrefix(text, "postgres") {
			c.unsureOfStore = true
			c.strict.Failf(value, "set one of database_url, database_url_env and database_url_file, to give a postgres:// URL")
		}
		form = map[string]string{key: text}
	}
	return form
}
