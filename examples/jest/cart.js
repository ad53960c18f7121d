// The code under test. The {hash tag} keeps a user's keys in one slot, which a transaction needs in a cluster.

async function addToCart(redis, user, item, price) {
  await redis.multi().rpush(`{${user}}:items`, item).incrby(`{${user}}:total`, price).exec();
}

async function readCart(redis, user) {
  const [items, total] = await Promise.all([redis.lrange(`{${user}}:items`, 0, -1), redis.get(`{${user}}:total`)]);
  return { items, total: Number(total) };
}

module.exports = { addToCart, readCart };
