"""Follow: has something begun, grown, ended, or become the new normal?"""
