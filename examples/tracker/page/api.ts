import { createContext } from 'preact'
import { useContext } from 'preact/hooks'

/** What `problemDetails` answers. */
export interface Problem {
  readonly status: number
  readonly code?: string
  readonly detail?: string
  readonly feature?: string
  readonly reason?: string
}

export class Refusal extends Error {
  constructor(readonly problem: Problem) {
    super(problem.detail)
  }
}

export const isPlanLimit = (error: unknown): boolean =>
  error instanceof Refusal && ['quota-exceeded', 'feature-disabled'].includes(error.problem.code ?? '')

/** An API is bound to one caller and one tenant for good, so whatever holds it can act nowhere else. */
export const createApi = (token?: string, tenantId?: string) => {
  const request = async (method: string, path: string, body?: object): Promise<Response> => {
    const isJson = body !== undefined && !(body instanceof Blob)
    const headers = {
      ...(token && { Authorization: `Bearer ${token}` }),
      ...(tenantId && { 'X-Tenant-Id': `UTF-8''${encodeURIComponent(tenantId)}` }),
      ...(isJson && { 'Content-Type': 'application/json' }),
    }
    const response = await fetch(path, { method, headers, body: isJson ? JSON.stringify(body) : body })
    if (response.ok) return response
    throw new Refusal({ ...(await response.json().catch(() => ({}))), status: response.status })
  }

  const send = async <Reply = void>(method: string, path: string, body?: object): Promise<Reply> => {
    const response = await request(method, path, body)
    return (response.status === 204 ? undefined : await response.json()) as Reply
  }

  const download = async (path: string, name: string): Promise<void> => {
    const href = URL.createObjectURL(await (await request('GET', path)).blob())
    Object.assign(document.createElement('a'), { href, download: name }).click()
    setTimeout(() => URL.revokeObjectURL(href), 60_000)
  }

  return { token, tenantId, send, download }
}

/** A tag for paths, in which each value stays one segment. */
export const url = (parts: TemplateStringsArray, ...values: string[]): string =>
  String.raw(parts, ...values.map(encodeURIComponent))

export const ApiContext = createContext(createApi())

export const useApi = () => useContext(ApiContext)
