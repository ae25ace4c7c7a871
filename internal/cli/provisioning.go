package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/cli/settings"
	"mcptt.example/gms/internal/format/textfile"
	"mcptt.example/gms/internal/format/yamljson"
	"mcptt.example/gms/internal/users/provision/usim"
)

func (p Program) provision() *cobra.Command {
	format, card := "json", &gmsv1.GetUsimFileRequest{}
	cmd := &cobra.Command{
		Use:   "provision USER",
		Short: "Print what a user's radio needs off the network",
		Long: `Print what a user's radio needs off the network. Warnings go to standard error.
  json  the offline bundle: the profile, the groups with their keys, and the ProSe policy
  mo    the ProSe public-safety management object (TS 24.333), as TNDS
  usim  the USIM file EF_PROSE_RADIO_COM (TS 31.102), as hex`,
		Example: `  gms provision engine-7 > engine-7.json
  gms provision engine-7 --format mo > engine-7.xml
  gms provision engine-7 --format usim --file-size 256`,
		Args: cobra.MatchAll(Arguments("USER"), func(cmd *cobra.Command, _ []string) error {
			if cmd.Flags().Changed("file-size") && format != "usim" {
				return errors.New("--file-size is for --format usim")
			}
			return nil
		}),
	}
	cmd.Flags().Var(settings.Choice(&format, "json", "mo", "usim"), "format", "what to print")
	fieldFlags(cmd, card, []field{{"file-size", "file_size",
		"pad the USIM file to the `BYTES` that it has on the card, and fail if it needs more"}})
	return p.calls(cmd, oneUserID, func(ctx context.Context, c *client, args []string) error {
		switch service := gmsv1.NewProvisioningServiceClient(c.conn); format {
		case "mo":
			object, err := service.GetManagementObject(ctx, &gmsv1.GetManagementObjectRequest{Id: args[0]})
			return c.printProvisioning(object, object.GetTnds(), err)
		case "usim":
			card.Id = args[0]
			file, err := service.GetUsimFile(ctx, card)
			return c.printProvisioning(file, file.GetContents()+"\n", err)
		default:
			bundle, err := service.GetOfflineBundle(ctx, &gmsv1.GetOfflineBundleRequest{Id: args[0]})
			return c.printProvisioning(bundle, "", err)
		}
	})
}

// printProvisioning prints the file in a reply, or the reply as JSON if it has none or that was asked for.
func (c *client) printProvisioning(reply interface {
	proto.Message
	GetWarnings() []string
}, file string, err error,
) error {
	if err != nil {
		return err
	}
	for _, warning := range reply.GetWarnings() {
		fmt.Fprintln(c.Stderr, "gms: warning:", Harmless(warning))
	}
	if file == "" || c.wantsJSON() {
		return printJSON(c.Stdout, reply)
	}
	_, err = fmt.Fprint(c.Stdout, file)
	return err
}

func (p Program) usim() *cobra.Command {
	return parent("usim", "Read a card's ProSe file", "  gms usim decode card.hex", p.usimDecode())
}

func (p Program) usimDecode() *cobra.Command {
	output := "yaml"
	cmd := &cobra.Command{
		Use:   "decode FILE",
		Short: "Print the contents of EF_PROSE_RADIO_COM as a policy",
		Long:  "Print the contents of EF_PROSE_RADIO_COM, given in hex, as that part of a policy; - is standard input. It needs no server.",
		Example: `  gms usim decode card.hex
  gms provision engine-7 --format usim | gms usim decode -`,
		Args:              Arguments("FILE"),
		ValidArgsFunction: AnyPath,
		RunE: func(_ *cobra.Command, args []string) error {
			contents, err := p.readCard(args[0])
			if err != nil {
				return err
			}
			if output == "json" {
				return printJSON(p.Stdout, &gmsv1.Policy{OutOfCoverage: contents})
			}
			return yamljson.WriteYAML(p.Stdout, &gmsv1.Policy{OutOfCoverage: contents})
		},
	}
	cmd.Flags().VarP(settings.Choice(&output, "yaml", "json"), "output", "o", "form of the output")
	return cmd
}

func (p Program) readCard(path string) (*gmsv1.OutOfCoverage, error) {
	source, name, err := p.open(path)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	text, err := textfile.Read(source, yamljson.MaxBytes)
	if err != nil {
		return nil, fmt.Errorf("%s: expected hex digits as text, but %w", name, err)
	}
	var contents *gmsv1.OutOfCoverage
	data, err := usim.ParseHex(text)
	if err == nil {
		contents, err = usim.Decode(data)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return contents, nil
}
