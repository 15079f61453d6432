"""From event tables to segments. Nothing here touches an index, so it also runs on workers."""
