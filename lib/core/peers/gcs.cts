export = (refuse: (name: string, cause: unknown) => never): unknown => {
  try {
    return require('@google-cloud/storage')
  } catch (cause) {
    return refuse('@google-cloud/storage', cause)
  }
}
