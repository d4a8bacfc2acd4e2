package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/internal/finding"
	"github.com/gatekeeper/gatekeeper/internal/names"
)

func (a *app) findingCommand() *cobra.Command {
	var keyFile, namespace string
	sign := &cobra.Command{
		Use:   "sign [FILE] --key FILE",
		Short: "Sign a finding with the detector's SSH key",
		Long: "Print the finding's JSON envelope, from FILE or standard input, with its signatures added.\n" +
			"A key's passphrase is read from GATEKEEPER_KEY_PASSPHRASE.",
		Args: cobra.MaximumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			if err := names.CheckNamespace(namespace); namespace != "" && err != nil {
				return usage(err)
			}
			pem, err := os.ReadFile(keyFile)
			if err != nil {
				return usage(err)
			}
			key, err := finding.ParseKey(pem, os.Getenv("GATEKEEPER_KEY_PASSPHRASE"))
			if err != nil {
				return usagef("%s is not a private SSH key that can be used: %w", keyFile, err)
			}
			data, err := a.readInput(append(args, "-")[0])
			if err != nil {
				return err
			}
			if data, err = finding.Sign(data, key, namespace); err != nil {
				return usage(err)
			}
			_, err = fmt.Fprintf(a.stdout, "%s\n", data)
			return err
		},
	}
	sign.Flags().StringVar(&keyFile, "key", "", "`file` with the private SSH key")
	sign.Flags().StringVar(&namespace, "namespace", "", "also sign that the finding is about inputs.flag in this `namespace`")
	_ = sign.MarkFlagRequired("key")
	return group("finding", "Work with a detector's findings", sign)
}
