export = (refuse: (name: string, cause: unknown) => never): unknown => {
  try {
    return require('@aws-sdk/s3-request-presigner')
  } catch (cause) {
    return refuse('@aws-sdk/s3-request-presigner', cause)
  }
}
