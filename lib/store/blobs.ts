/** The size of every chunk of a blob but its last. It is part of the stored format. */
export const chunkBytes = 256 * 1024

/** How many chunks travel together. A blob with no more than this is read and written in one step, with no lease. */
export const chunksAtOnce = 4

/** How long a lease lasts unless it is renewed. */
export const leaseMs = 60 * 60_000

export interface BlobRow {
  /** Names one version's chunks, and is never used again. */
  readonly content: string
  readonly size: number
  readonly contentType: string
  readonly modifiedAt: number
}

/** The ordinals from `first` to `last`, both included. */
export interface Span {
  readonly first: number
  readonly last: number
}

/** Chunks in order, from the ordinal `first` on. */
export interface Chunks {
  readonly first: number
  readonly chunks: readonly Buffer[]
}

/** Keeps chunks from being swept while an upload or a long read uses them. */
export interface Lease {
  readonly id: string
  readonly content: string
}

/** The operations behind `databaseBlobs`. Chunks go once they belong to no blob and are under no lease. */
export interface BlobTables {
  /** The blob, and as of the same moment its chunks within `span`. */
  find(key: string, span?: Span): Promise<(BlobRow & { readonly chunks: readonly Buffer[] }) | undefined>
  chunks(content: string, span: Span): Promise<readonly Buffer[]>
  list(prefix: string, after: string | undefined, limit: number): Promise<readonly { key: string; size: number }[]>
  /** Stores chunks that belong to no blob yet. The first ones take the lease, and later ones renew it. */
  append(lease: Lease, chunks: Chunks): Promise<void>
  /** Stores the last chunks and the blob, and ends the lease. It is false, and does nothing, if the key is taken. */
  commit(key: string, blob: BlobRow, rest: Chunks, options: { lease?: Lease; overwrite: boolean }): Promise<boolean>
  remove(key: string): Promise<boolean>
  /** The blob, with a lease on its chunks. */
  hold(key: string): Promise<(BlobRow & { readonly lease: Lease }) | undefined>
  renew(lease: Lease): Promise<void>
  /** It never fails, since a lease ends by itself in time. */
  release(lease: Lease): Promise<void>
}
