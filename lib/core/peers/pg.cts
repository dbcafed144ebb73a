export = (refuse: (name: string, cause: unknown) => never): unknown => {
  try {
    return require('pg')
  } catch (cause) {
    return refuse('pg', cause)
  }
}
