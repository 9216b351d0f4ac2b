"""A loaded model, a prepared policy, and what they give: results and decisions."""
