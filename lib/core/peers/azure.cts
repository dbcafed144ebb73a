export = (refuse: (name: string, cause: unknown) => never): unknown => {
  try {
    return require('@azure/storage-blob')
  } catch (cause) {
    return refuse('@azure/storage-blob', cause)
  }
}
