"""The page and its JSON API: a client of the library, loaded only by `tcindex serve`."""
