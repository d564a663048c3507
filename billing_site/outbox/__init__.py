"""Things the site says and does after a commit: notices, mail and outbound webhooks."""
