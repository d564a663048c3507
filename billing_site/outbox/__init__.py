"""What the site sends after a commit: notices, mail and outbound webhooks."""
