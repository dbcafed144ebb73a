export = (refuse: (name: string, cause: unknown) => never): unknown => {
  try {
    return require('ali-oss')
  } catch (cause) {
    return refuse('ali-oss', cause)
  }
}
