package home

import (
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/policies"
	"github.com/gatekeeper/gatekeeper/webhook"
)

// ConfigFile is the config's name in the home. It is optional.
const ConfigFile = "gatekeeper.toml"

// Config is what the operator sets for every repository of a home.
type Config struct {
	// PolicyEditors, if any, are the only tokens that may change policies.
	PolicyEditors []string
	// OnBlock gets the refusals that no policy names a channel for.
	OnBlock    []string
	Channels   map[string]webhook.Settings
	Thresholds policies.Thresholds
	// Database has the one form of database_url that is set, and is nil for SQLite.
	Database  map[string]string
	HostedDir string
	Retention time.Duration
	// PublicURL is the origin at which browsers reach the server, or "".
	PublicURL string
}

// ReadConfig reads the config. Any fault in it is an error, since a key that
// was passed over could be a restriction.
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
		return Config{}, fmt.Errorf("%s: %w", file, err)
	}
	c := configParser{home: h}
	config := c.config(root)
	var faults []error
	for _, e := range c.Errors {
		faults = append(faults, fmt.Errorf("%s: %s", manifest.Place(file, e.Line), e.Message))
	}
	config.Thresholds, err = policies.ParseThresholds(data, "thresholds")
	return config, errors.Join(append(faults, err)...)
}

type configParser struct {
	doc.Checker
	home Home
}

func (c *configParser) config(root *doc.Node) Config {
	c.Only(root, "policy_editors", "notifications", "channels", "thresholds", "retention", "repositories_dir", "public_url",
		"database_url", "database_url_env", "database_url_file")
	c.Field(root, "thresholds", doc.Map)
	notifications := c.Field(root, "notifications", doc.Map)
	c.Only(notifications, "on_block")
	config := Config{
		PolicyEditors: c.Strings(root, "policy_editors", nil),
		OnBlock:       c.Strings(notifications, "on_block", names.CheckChannel),
		Channels:      map[string]webhook.Settings{},
	}
	config.Database, config.Retention = c.database(root), c.Duration(root, "retention")
	config.PublicURL = c.publicURL(root)
	if dir := c.String(root, "repositories_dir"); dir != "" {
		config.HostedDir = c.path(dir)
	}
	if editors := root.Get("policy_editors"); editors.Is(doc.List) && len(editors.Items) == 0 {
		c.Failf(editors, "policy_editors is empty; name a token, or remove the key to let every writer edit policies")
	}
	channels := c.Field(root, "channels", doc.Map)
	for name := range channels.Fields {
		// Its keys are checked when it is opened: a bad channel must not block a rollback.
		config.Channels[name] = c.settings(c.Field(channels, name, doc.Map))
	}
	return config
}

// publicURL writes the address as a browser's Origin header would.
func (c *configParser) publicURL(root *doc.Node) string {
	text := c.String(root, "public_url")
	if text == "" {
		return ""
	}
	origin := strings.TrimSuffix(strings.ToLower(text), "/")
	u, err := url.Parse(origin)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || origin != u.Scheme+"://"+u.Host ||
		strings.Trim(u.Host, "abcdefghijklmnopqrstuvwxyz0123456789._-:[]") != "" {
		c.Failf(root.Get("public_url"), "public_url must be http:// or https:// and a host, with no path, not %.100q", text)
		return ""
	}
	return strings.TrimSuffix(origin, map[string]string{"http": ":80", "https": ":443"}[u.Scheme])
}

// settings reads a table of strings. It quotes no value, as most are secrets.
func (c *configParser) settings(table *doc.Node) map[string]string {
	settings := map[string]string{}
	for key, value := range table.Fields {
		settings[key] = c.setting(key, value)
	}
	return settings
}

func (c *configParser) setting(key string, value *doc.Node) string {
	if !value.Is(doc.String) {
		c.Failf(value, "%s must be a string, not %s", key, value.Kind)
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
		text := c.setting(key, value)
		if form != nil || text == "" || key == "database_url" && !strings.HasPrefix(text, "postgres") {
			c.Failf(value, "set one of database_url, database_url_env and database_url_file, to give a postgres:// URL")
		}
		form = map[string]string{key: text}
	}
	return form
}
