// The credentials that the fake of Google Cloud Storage knows, and its checks of tokens and signed URLs.
import { generateKeyPairSync, randomUUID, sign, verify } from 'node:crypto'
import jwt from 'jsonwebtoken'
import { digest, escapeStrictly, parseTimestamp, refuse } from './cloud-env-fakes.js'

const email = 'tests@fake-project.invalid'
export const subjectToken = 'fake-subject-token'

export const newServiceAccount = () => {
  const { privateKey, publicKey } = generateKeyPairSync('rsa', { modulusLength: 2048 })
  const credentials = { client_email: email, private_key: privateKey.export({ type: 'pkcs8', format: 'pem' }) }
  return { credentials, publicKey }
}

export const createGate = () => {
  const { credentials, publicKey } = newServiceAccount()
  const tokens = new Set()

  /** The Security Token Service, which gives an access token for an outside identity's token. */
  const exchangeToken = ({ body }) => {
    if (new URLSearchParams(body.toString()).get('subject_token') !== subjectToken) {
      return { status: 400, json: { error: 'invalid_grant', error_description: 'The subject token is not valid.' } }
    }
    const token = randomUUID()
    tokens.add(token)
    return { json: { access_token: token, token_type: 'Bearer', expires_in: 3600 } }
  }

  /** The IAM Credentials API's signBlob. */
  const signBlob = ({ body }) => {
    const signature = sign('sha256', Buffer.from(JSON.parse(body).payload, 'base64'), credentials.private_key)
    return { json: { keyId: 'fake', signedBlob: signature.toString('base64') } }
  }

  /** Takes an exchanged token, or one that the service account signed itself. */
  const checkToken = ({ headers }) => {
    const token = /^Bearer (.+)$/.exec(headers.authorization)?.[1] ?? refuse(401, 'required', 'Anonymous caller.')
    try {
      if (!tokens.has(token)) jwt.verify(token, publicKey, { algorithms: ['RS256'], issuer: email })
    } catch {
      refuse(401, 'authError', 'Invalid Credentials')
    }
    tokens.add(token)
  }

  const checkSignedUrl = ({ method, path, query, headers }) => {
    if (query.get('X-Goog-Algorithm') !== 'GOOG4-RSA-SHA256') refuse(403, 'AccessDenied', 'Anonymous caller.')
    const [timestamp, seconds] = [query.get('X-Goog-Date'), Number(query.get('X-Goog-Expires'))]
    if (!(Number.isInteger(seconds) && seconds >= 1 && seconds <= 604_800)) refuse(400, 'InvalidArgument', 'Expiry.')
    if (!(Date.now() <= parseTimestamp(timestamp) + seconds * 1000))
      refuse(400, 'ExpiredToken', 'The link has expired.')
    const signed = query.get('X-Goog-SignedHeaders').split(';')
    const unsigned = Object.keys(headers).find((name) => name.startsWith('x-goog-') && !signed.includes(name))
    const missing = signed.find((name) => headers[name] === undefined)
    if (unsigned ?? missing) refuse(400, 'MalformedSecurityHeader', `${unsigned ?? missing} is not as signed.`)
    const search = [...query]
      .filter(([name]) => name !== 'X-Goog-Signature')
      .map((pair) => pair.map(escapeStrictly))
      .sort(([one], [other]) => (one < other ? -1 : 1))
    const valueOf = (name) => (name === 'host' ? headers.host.split(':')[0] : headers[name].replace(/\s+/g, ' '))
    const lines = signed.map((name) => `${name}:${valueOf(name)}\n`).join('')
    const request = [method, path, search.map((pair) => pair.join('=')).join('&'), lines, signed.join(';')]
    const [signer, ...scope] = query.get('X-Goog-Credential').split('/')
    const hash = digest('sha256', [...request, 'UNSIGNED-PAYLOAD'].join('\n'), 'hex')
    const text = Buffer.from(['GOOG4-RSA-SHA256', timestamp, scope.join('/'), hash].join('\n'))
    if (signer !== email || !verify('sha256', text, publicKey, Buffer.from(query.get('X-Goog-Signature'), 'hex'))) {
      refuse(403, 'SignatureDoesNotMatch', 'The signature is wrong.')
    }
  }

  return { credentials, exchangeToken, signBlob, checkToken, checkSignedUrl }
}
