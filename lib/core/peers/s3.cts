export = (refuse: (name: string, cause: unknown) => never): unknown => {
  try {
    return require('@aws-sdk/client-s3')
  } catch (cause) {
    return refuse('@aws-sdk/client-s3', cause)
  }
}
