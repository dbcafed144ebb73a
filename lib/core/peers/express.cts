export = (refuse: (name: string, cause: unknown) => never): unknown => {
  try {
    return require('express')
  } catch (cause) {
    return refuse('express', cause)
  }
}
