import { jwtBearer } from 'tenantry/express'
import { createTokenSigner } from 'tenantry/testing'

const names = {
  'acme-owner': "Acme's owner",
  'acme-member': "Acme's member",
  'globex-owner': "Globex's owner",
  consultant: 'Consultant to both',
  newcomer: 'Newcomer',
  operator: "The service's operator",
}

// This stands in for your identity provider. Its secret is new at each start.
const signer = createTokenSigner()

export const authenticate = jwtBearer(signer.options)

/** Anyone may sign in as anyone, which belongs to a demo alone. A token names no tenant: its user's roles decide. */
export const demoUsers = Object.entries(names).map(([id, name]) => {
  const email = `${id}@example.com`
  const home = id === 'operator' ? { tenantId: null } : { tenantless: true as const }
  const claims = { email, email_verified: true }
  return { id, name, email, token: signer.sign({ ...home, userId: id, claims, expiresInSeconds: 365 * 86_400 }) }
})
