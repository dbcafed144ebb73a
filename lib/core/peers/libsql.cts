export = (refuse: (name: string, cause: unknown) => never): unknown => {
  try {
    return require('libsql')
  } catch (cause) {
    return refuse('libsql', cause)
  }
}
