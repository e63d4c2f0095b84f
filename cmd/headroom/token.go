package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/store"
)

func newTokenCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "token",
		Short: "Create, list and revoke the tokens of the API and the console",
		Long:  "While there is no token, the server needs no login and serves loopback only. From the first on, every caller needs one.",
		Args:  arguments(0, 0),
		RunE:  func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(newTokenCreateCommand(), newTokenListCommand(), newTokenRevokeCommand())
	return cmd
}

type tokenCreateCommand struct {
	stored             storedFlags
	wanted             admin.NewToken
	author, secretFile string
}

func newTokenCreateCommand() *cobra.Command {
	var c tokenCreateCommand
	cmd := &cobra.Command{
		Use:     "create NAME --role ROLE",
		Short:   "Create a token, and print its secret once",
		Example: "  headroom token create ada --role admin\n  headroom token create collector --role ingest --for 2160h",
		Args:    arguments(1, 1),
		RunE:    c.run,
	}
	cmd.Flags().StringVar((*string)(&c.wanted.Role), "role", "", "viewer, operator, admin or ingest")
	cmd.Flags().DurationVar((*time.Duration)(&c.wanted.For), "for", 0, "how long it is valid (default: until it is revoked)")
	cmd.Flags().StringVar(&c.secretFile, "secret-file", "", "take the secret from this file; repeating the command then changes nothing")
	c.stored.register(cmd)
	registerAuthor(cmd, &c.author)
	return cmd
}

func (c *tokenCreateCommand) run(cmd *cobra.Command, args []string) error {
	if c.wanted.Name = args[0]; c.wanted.Role == "" {
		return errors.New("--role is missing: choose viewer, operator, admin or ingest")
	}
	if c.secretFile != "" {
		secret, err := os.ReadFile(c.secretFile)
		if err != nil {
			return fmt.Errorf("--secret-file: %w", err)
		}
		if c.wanted.Secret = strings.TrimSpace(string(secret)); c.wanted.Secret == "" {
			return fmt.Errorf("--secret-file is %s, which is empty: put a long random secret in it", c.secretFile)
		}
	}
	where, err := c.stored.location()
	if err == nil {
		err = c.wanted.Validate()
	}
	if err != nil {
		return err
	}
	// A server on another address needs a token before its first start, so this may make the database.
	db, err := where.open(cmd.Context(), store.Open, false, newLog(cmd.ErrOrStderr()))
	if err != nil {
		return err
	}
	defer db.close()
	token, err := db.CreateToken(cmd.Context(), c.author, c.wanted)
	if err != nil {
		return err
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "The token %s has the role %s. Every caller of the API and the console needs a token now.\n", token.Name, token.Role)
	if c.secretFile == "" {
		fmt.Fprintln(cmd.ErrOrStderr(), "Keep its secret, which cannot be shown again:")
		_, err = fmt.Fprintln(cmd.OutOrStdout(), token.Secret)
	}
	return err
}

func newTokenListCommand() *cobra.Command {
	var stored storedFlags
	var format outputFormat
	cmd := &cobra.Command{Use: "list", Short: "List the tokens", Args: arguments(0, 0), RunE: func(cmd *cobra.Command, _ []string) error {
		return stored.use(cmd, func(ctx context.Context, service admin.Service) error {
			tokens, err := service.Store.Tokens(ctx)
			if err != nil {
				return err
			}
			rows := [][]string{{"name", "role", "created", "by", "expires"}}
			for _, t := range tokens {
				expires := "never"
				if !t.ExpiresAt.IsZero() {
					expires = t.ExpiresAt.Format(time.RFC3339)
				}
				rows = append(rows, []string{t.Name, string(t.Role), t.CreatedAt.Format(time.RFC3339), t.CreatedBy, expires})
			}
			return writeRecords(cmd.OutOrStdout(), format, tokens, rows)
		})
	}}
	stored.register(cmd)
	format.register(cmd)
	return cmd
}

func newTokenRevokeCommand() *cobra.Command {
	o := new(order)
	return o.command("revoke NAME", "Revoke a token, and end its sessions", arguments(1, 1), func(ctx context.Context) (string, error) {
		if err := o.RevokeToken(ctx, o.author, o.cluster); err != nil {
			return "", err
		}
		done := fmt.Sprintf("Revoked the token %s.", o.cluster)
		others, err := o.Store.HasTokens(ctx)
		if !others {
			done += " It was the last: a server on loopback needs no login now, and one on another address refuses everyone."
		}
		return done, err
	})
}
